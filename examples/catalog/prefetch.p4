#include <endn.p4>

control Prefetch(in metadata_t meta) {
    apply {
        if (meta.kind == Kind.INTEREST && meta.ingress != NO_FACE) {
            prefetch(parameter<bit<32>>("ahead"));
        }
    }
}

Function(Prefetch()) main;
