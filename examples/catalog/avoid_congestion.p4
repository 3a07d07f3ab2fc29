// It is the Data that fills a link, but only the Interests can be steered. So each Interest is
// charged the size of the last Data, against the share of the link that may be used.
#include <endn.p4>

const bit<32> FACES = 256;

control Detour(in metadata_t meta) {
    Meter(FACES, Unit.PACKETS) room;
    Register<bit<64>>(FACES, 1100) data_size;

    apply {
        if (meta.kind == Kind.DATA) {
            bit<64> old = data_size.read(meta.ingress % FACES);

            data_size.write(meta.ingress % FACES, (7 * old + (bit<64>)meta.length + 7) >> 3);
        } else if (meta.kind == Kind.INTEREST) {
            bit<32> face = nexthop_face(0) % FACES;
            bit<64> bits = face_statistic(nexthop_face(0), Statistic.RATE);
            bit<64> rate = quotient(bits * parameter<bit<64>>("utilization"), 800 * data_size.read(face));

            if (bits != 0 && room.execute(face, rate, 4) == Color.RED &&
                meta.nexthop_count > 1 && nexthop_face(1) != meta.ingress) {
                forward(1);
            }
        }
    }
}

Function(Detour()) main;
