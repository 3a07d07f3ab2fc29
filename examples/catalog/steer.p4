// A hint that an earlier node set is kept; one that the consumer brought is not.
#include <endn.p4>

control Steer(in metadata_t meta) {
    apply {
        if (meta.kind == Kind.INTEREST && !(parameter("steered", false) && is_link(meta.ingress))) {
            to_send(0);
        }
    }
}

Function(Steer()) main;
