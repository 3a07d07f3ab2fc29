// Watches the queue that Data is about to join. When it fills, the application is sent a Data
// named PREFIX/reduce; when it has stayed short for a while, PREFIX/restore.
//
// Parameters: prefix (a name with a push route to the application), high and low (packets
// queued), calm (a duration).
#include <endn.p4>

control Congestion(in metadata_t meta) {
    Register<bool>(1) congested;
    Register<bit<64>>(1) last_busy;

    apply {
        if (meta.kind != Kind.DATA) {
            return;
        }
        bit<64> queued = face_statistic(nexthop_face(0), Statistic.QUEUE_PACKETS);

        if (queued > parameter("low", 64w2)) {
            last_busy.write(0, meta.time);
        }
        if (!congested.read(0) && queued >= parameter("high", 64w10)) {
            congested.write(0, true);
            send_data("{prefix}/reduce", "");
            notify("congested", queued);
        } else if (congested.read(0) && meta.time - last_busy.read(0) > parameter("calm", SECOND)) {
            congested.write(0, false);
            send_data("{prefix}/restore", "");
            notify("calm", queued);
        }
    }
}

Function(Congestion()) main;
