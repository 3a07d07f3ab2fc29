// Takes a region's tag off Data and leaves Interests alone, for a node other than the one that
// put the tag on.
//
// Parameters: as for region_tag.p4.
#include <endn.p4>

control RegionUntag(in metadata_t meta) {
    apply {
        int<32> position = parameter("position", 32s1);

        if (meta.kind == Kind.DATA && component_hash(position) == hash_of("{region}")) {
            remove_component(position);
            if (parameter("encapsulate", false)) {
                encapsulate();
            }
        }
    }
}

Function(RegionUntag()) main;
