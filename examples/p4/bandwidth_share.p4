// Shares a link evenly among the video flows that cross it (the ENDN thesis, section 5.5).
// Servers announce the start and end of each flow. A client's query carries the rate that it may
// use, and every node on the way lowers that to its own fair share.
//
// Parameter: capacity (a rate).
#include <endn.p4>

enum bit<8> Message { VIDEO = 0, STARTED = 1, STOPPED = 2, QUERY = 3 }

header message_t { Message type; }
header query_t { bit<32> allowed; }     // bits a second

struct headers_t {
    message_t message;
    query_t query;
}

parser Parse(packet_in payload, out headers_t headers, in metadata_t meta) {
    state start {
        payload.extract(headers.message);
        transition select(headers.message.type) {
            Message.QUERY: query;
            default: accept;
        }
    }

    state query {
        payload.extract(headers.query);
        transition accept;
    }
}

control Share(inout headers_t headers, in metadata_t meta) {
    Register<bit<32>>(1) flows;

    apply {
        if (meta.parser_error != error.NoError) {
            return;
        }
        bit<32> count = flows.read(0);

        switch (headers.message.type) {
            Message.STARTED: { flows.write(0, count + 1); }
            Message.STOPPED: { flows.write(0, count |-| 1); }
            Message.QUERY: {
                bit<32> capacity = parameter("capacity", 32w1500000);
                bit<32> share = count > 1 ? quotient(capacity, count) : capacity;

                if (share < headers.query.allowed) {
                    headers.query.allowed = share;
                }
            }
        }
    }
}

control Deparse(packet_out payload, in headers_t headers) {
    apply {
        payload.emit(headers);
    }
}

PayloadFunction(Parse(), Share(), Deparse()) main;
