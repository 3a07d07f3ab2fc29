// Sends a row's Interests, or its pushed Data, to each of its next hops in turn.
#include <endn.p4>

control RoundRobin(in metadata_t meta) {
    Register<bit<32>>(1) turn;

    apply {
        if (meta.event == Event.MATCH) {
            bit<32> nexthop = remainder(turn.read(0), meta.nexthop_count);
            forward(nexthop);
            turn.write(0, nexthop + 1);
        }
    }
}

Function(RoundRobin()) main;
