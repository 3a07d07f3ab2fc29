// Sends Interests to the face with the lowest smoothed round-trip time. One Interest in every
// few probes the next hops in turn, so that the ranking follows the network.
//
// Parameter: probe_every (Interests).
#include <endn.p4>

const bit<32> FACES = 256;

control RttRanking(in metadata_t meta) {
    Register<bit<64>>(FACES) smoothed;
    Register<face_t>(1) best;
    Register<bit<32>>(1) interests;

    action measure() {
        bit<64> old = smoothed.read(meta.ingress % FACES);
        bit<64> rtt = old == 0 ? meta.rtt : old - (old >> 2) + (meta.rtt >> 2);

        smoothed.write(meta.ingress % FACES, rtt);
        if (best.read(0) == NO_FACE || rtt < smoothed.read(best.read(0) % FACES)) {
            best.write(0, meta.ingress);
        }
    }

    action choose() {
        bit<32> period = parameter("probe_every", 32w16);
        bit<32> count = interests.read(0);
        bit<32> favourite = nexthop_index(best.read(0));

        interests.write(0, count + 1);
        if (count < meta.nexthop_count || favourite == meta.nexthop_count) {
            forward(remainder(count, meta.nexthop_count));
        } else if (remainder(count, period) == 0) {
            forward(remainder(quotient(count, period), meta.nexthop_count));
        } else {
            forward(favourite);
        }
    }

    apply {
        switch (meta.kind) {
            Kind.INTEREST: { choose(); }
            Kind.DATA: {
                if (meta.rtt != 0) {        // it is zero for a Data from the cache
                    measure();
                }
            }
        }
    }
}

Function(RttRanking()) main;
