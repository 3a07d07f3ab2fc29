#include <endn.p4>

control BestEffort(in metadata_t meta) {
    apply {
        if (face_statistic(nexthop_face(0), Statistic.QUEUE_PACKETS) >= parameter<bit<64>>("queue")) {
            drop();
        }
    }
}

Function(BestEffort()) main;
