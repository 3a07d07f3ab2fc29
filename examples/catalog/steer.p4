#include <endn.p4>

control Steer(in metadata_t meta) {
    apply {
        if (meta.kind == Kind.INTEREST && !parameter("steered", false)) {
            to_send(0);
        }
    }
}

Function(Steer()) main;
