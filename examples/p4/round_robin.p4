// Sends each Interest or IP packet to the next of the row's next hops in turn.
#include <endn.p4>

control RoundRobin(in metadata_t meta) {
    Register<bit<32>>(1) turn;

    apply {
        if (meta.kind == Kind.INTEREST || meta.kind == Kind.IP) {
            bit<32> nexthop = remainder(turn.read(0), meta.nexthop_count);
            forward(nexthop);
            turn.write(0, nexthop + 1);
        }
    }
}

Function(RoundRobin()) main;
