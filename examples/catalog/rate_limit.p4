// Requests that are passing through on their way to another producer are not counted.
#include <endn.p4>

control Offload(in metadata_t meta) {
    Meter(64, Unit.PACKETS) limit;
    Counter(64) excess;

    apply {
        bit<32> instance = parameter("instance", 32w0);

        if (meta.event != Event.MATCH || parameter("transit", false)) {
            return;
        }
        if (limit.execute(instance, parameter<bit<64>>("rate"), parameter<bit<64>>("burst")) == Color.RED) {
            excess.count(instance);
            if (offload_face(0) == NO_FACE) {
                drop();
            } else {
                offload_send(0);
            }
        }
    }
}

Function(Offload()) main;
