// Answers are put down to the producer that a request's name was sent to. A producer that leaves
// its requests unanswered for a second is passed over until it answers a probe.
#include <endn.p4>

const bit<64> SLOTS = 4096;

control Quickest(in metadata_t meta) {
    Register<bit<64>>(16) smoothed;
    Register<bit<64>>(16) silent_since;
    Register<bit<8>>((bit<32>)SLOTS) asked;
    Register<bit<32>>(1) best;
    Register<bit<32>>(1) requests;

    apply {
        bit<32> slot = (bit<32>)(prefix_hash(meta.component_count) % SLOTS);
        bit<32> favourite = best.read(0);

        if (parameter("steered", false)) {
            return;
        }
        if (meta.kind == Kind.INTEREST) {
            bit<32> period = parameter("probe_every", 32w16);
            bit<32> count = requests.read(0);
            bit<32> chosen = favourite;

            if (remainder(count, period) == 0) {
                chosen = remainder(quotient(count, period), producers_count);
            }
            if (silent_since.read(chosen) == 0) {
                silent_since.write(chosen, meta.time);
            }
            requests.write(0, count + 1);
            asked.write(slot, (bit<8>)chosen);
            producers_send(chosen);
        } else if (meta.kind == Kind.DATA && meta.rtt != 0) {
            bit<32> from = (bit<32>)asked.read(slot);
            bit<64> old = smoothed.read(from);
            bit<64> rtt = old == 0 ? meta.rtt : old - (old >> 2) + (meta.rtt >> 2);
            bit<64> since = silent_since.read(favourite);

            smoothed.write(from, rtt);
            silent_since.write(from, 0);
            if (rtt < smoothed.read(favourite) || (since != 0 && meta.time - since > SECOND)) {
                best.write(0, from);
            }
        }
    }
}

Function(Quickest()) main;
