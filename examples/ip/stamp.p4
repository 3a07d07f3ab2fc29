/* Puts this node's number and the packet's TTL in front of a datagram's payload. */
#include <endn.p4>

header stamp_t {
    bit<16> node;
    bit<8>  ttl;
}

struct headers_t {
    stamp_t stamp;
}

parser Parse(packet_in payload, out headers_t headers, in metadata_t meta) {
    state start {
        transition accept;
    }
}

control Stamp(inout headers_t headers, in metadata_t meta) {
    apply {
        headers.stamp.setValid();
        headers.stamp.node = parameter<bit<16>>("node");
        headers.stamp.ttl = meta.hop_limit;
    }
}

control Deparse(packet_out payload, in headers_t headers) {
    apply {
        payload.emit(headers.stamp);
    }
}

PayloadFunction(Parse(), Stamp(), Deparse()) main;
