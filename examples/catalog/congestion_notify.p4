// Measures everything that leaves by the Data's face, whoever sent it (the ENDN thesis, 4.3.2).
#include <endn.p4>

struct watch_t {
    bit<64> since;
    bit<64> bytes;
    face_t face;
    bool congested;
}

control Watch(in metadata_t meta) {
    Register<watch_t>(64) watches;

    apply {
        bit<32> instance = parameter("instance", 32w0);
        watch_t watch = watches.read(instance);
        face_t face = watch.face == NO_FACE ? nexthop_face(0) : watch.face;
        bit<64> elapsed = meta.time - watch.since;
        bit<64> capacity = face_statistic(face, Statistic.RATE) * quotient(elapsed, MILLISECOND);

        if (meta.kind != Kind.DATA || elapsed < parameter<bit<64>>("window")) {
            return;
        }
        bit<64> bytes = face_statistic(face, Statistic.TX_BYTES);
        bit<64> percent = quotient((bytes - watch.bytes) * 800000, capacity);

        if (watch.face != NO_FACE && !watch.congested && percent >= parameter<bit<64>>("high")) {
            watch.congested = true;
            send_data("{prefix}/reduce", "");
            notify("congested", percent);
        } else if (watch.congested && percent <= parameter<bit<64>>("low")) {
            watch.congested = false;
            send_data("{prefix}/restore", "");
            notify("calm", percent);
        }
        // The face that is congested stays under watch; until then, the latest Data's is next.
        face = watch.congested ? face : nexthop_face(0);
        watches.write(instance, { meta.time, face_statistic(face, Statistic.TX_BYTES), face, watch.congested });
    }
}

Function(Watch()) main;
