// Renames Interests, which are then routed by their new name, and gives the Data the old one.
#include <endn.p4>

control Alias(in metadata_t meta) {
    apply {
        if (meta.kind == Kind.INTEREST) {
            replace_prefix("{namespace}", "{of}");
        } else if (meta.kind == Kind.DATA) {
            replace_prefix("{of}", "{namespace}");
        }
    }
}

Function(Alias()) main;
