// The producers may be any number of hops away. One that cannot be reached misses its turn.
#include <endn.p4>

control Turns(in metadata_t meta) {
    Register<bit<32>>(64) turns;

    apply {
        if (meta.kind == Kind.INTEREST && !parameter("steered", false)) {
            bit<32> instance = parameter("instance", 32w0);
            bit<32> turn = turns.read(instance);

            turns.write(instance, remainder(turn + 1, producers_count));
            producers_send(turn);
        }
    }
}

Function(Turns()) main;
