// Makes /content an alias of /content/REGION: tags Interests with the region on their way in,
// and takes the tag off the Data that comes back.
//
// Parameters: region (a name component), position (of the tag, from 0), and encapsulate, which
// keeps the producer's signed Data inside the renamed one.
#include <endn.p4>

control RegionTag(in metadata_t meta) {
    apply {
        int<32> position = parameter("position", 32s1);

        if (meta.kind == Kind.INTEREST) {
            insert_component(position, "{region}");
        } else if (meta.kind == Kind.DATA && component_hash(position) == hash_of("{region}")) {
            remove_component(position);
            if (parameter("encapsulate", false)) {
                encapsulate();
            }
        }
    }
}

Function(RegionTag()) main;
