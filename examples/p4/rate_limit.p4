// Holds the first next hop to a rate. The excess is offloaded to the second next hop, or dropped
// if the row has only one.
//
// Parameters: rate (packets a second), burst (packets), and index, which gives each of the rows
// that share this function a meter of its own.
#include <endn.p4>

control RateLimit(in metadata_t meta) {
    Meter(64, Unit.PACKETS) limit;
    Counter(64) excess;

    apply {
        if (meta.event != Event.MATCH) {
            return;
        }
        bit<32> index = parameter("index", 32w0);
        bit<64> rate = parameter("rate", 64w250);

        if (limit.execute(index, rate, parameter("burst", 64w10)) == Color.GREEN) {
            forward(0);
            return;
        }
        excess.count(index);
        if (meta.nexthop_count > 1) {
            forward(1);
        } else {
            drop();
        }
    }
}

Function(RateLimit()) main;
