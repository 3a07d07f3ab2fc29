#include <endn.p4>

control Police(in metadata_t meta) {
    Meter(64, Unit.BYTES) limit;

    apply {
        if (meta.kind != Kind.DATA && meta.kind != Kind.IP) {
            return;
        }
        bit<64> bytes = parameter<bit<64>>("rate") >> 3;

        if (limit.execute(parameter("instance", 32w0), bytes, parameter<bit<64>>("burst")) == Color.RED) {
            drop();
        }
    }
}

Function(Police()) main;
