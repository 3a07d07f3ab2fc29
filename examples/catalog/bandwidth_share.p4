// The ENDN thesis, section 5.5. Senders announce the start and end of each flow, which are counted
// for the face that they leave by. A receiver's query comes back by that face, and its rate is
// lowered to the face's own, divided by that count.
#include <endn.p4>

const bit<32> FACES = 256;
const bit<8> STARTED = 1;
const bit<8> STOPPED = 2;
const bit<8> QUERY = 3;

header message_t {
    bit<8> type;
    bit<32> allowed;                    // in a query: bits a second, IP headers included
}

struct headers_t { message_t message; }

parser Read(packet_in payload, out headers_t headers, in metadata_t meta) {
    state start {
        payload.extract(headers.message);
        transition accept;
    }
}

control Divide(inout headers_t headers, in metadata_t meta) {
    Register<bit<64>>(FACES) flows;

    apply {
        bit<32> onward = nexthop_face(0) % FACES;

        if (meta.kind != Kind.IP || !headers.message.isValid()) {
            return;
        }
        if (headers.message.type == STARTED) {
            flows.write(onward, flows.read(onward) + 1);
        } else if (headers.message.type == STOPPED) {
            flows.write(onward, flows.read(onward) |-| 1);
        } else if (headers.message.type == QUERY) {
            bit<64> share = quotient(face_statistic(meta.ingress, Statistic.RATE),
                                     flows.read(meta.ingress % FACES));

            if (share != 0 && share < (bit<64>)headers.message.allowed) {
                headers.message.allowed = (bit<32>)share;
            }
        }
    }
}

control Write(packet_out payload, in headers_t headers) {
    apply { payload.emit(headers); }
}

PayloadFunction(Read(), Divide(), Write()) main;
