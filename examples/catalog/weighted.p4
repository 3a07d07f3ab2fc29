// Of every so many requests as the weights add up to, each producer gets exactly its weight.
#include <endn.p4>

// P4 has no loops, and a list has 16 items at most.
#define FOUR(step, from) step(from) step(from + 1) step(from + 2) step(from + 3)
#define EACH(step) FOUR(step, 0) FOUR(step, 4) FOUR(step, 8) FOUR(step, 12)
#define PASS(i) if (i < producers_count) { \
    sum = sum + weights_at(i); \
    if (sum <= turn) { chosen = i + 1; } \
}

control Weighted(in metadata_t meta) {
    Register<bit<64>>(64) turns;

    apply {
        if (meta.kind == Kind.INTEREST && !parameter("steered", false)) {
            bit<32> instance = parameter("instance", 32w0);
            bit<64> turn = turns.read(instance);
            bit<64> sum = 0;
            bit<32> chosen = 0;

            EACH(PASS)
            turns.write(instance, remainder(turn + 1, sum));
            producers_send(chosen);
        }
    }
}

Function(Weighted()) main;
