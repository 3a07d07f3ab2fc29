/* NDN's way out: each copy of a packet is pruned, or gets the headers of its port's link. */

control PipelineDeparser(DEPARSER_PARAMETERS) {
    apply { EMIT_HEADERS; }
}

parser PipelineEgressParser(EGRESS_PARSER_PARAMETERS) {
    state start {
        EGRESS_PARSER_BEGIN;
        pkt.extract(hdr.cpu);
        pkt.extract(hdr.bridge);
        pkt.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHER_IPV4: udp;
            default: accept;
        }
    }
    state udp {
        pkt.extract(hdr.ipv4);
        pkt.extract(hdr.udp);
        transition accept;
    }
}

control PipelineEgress(EGRESS_PARAMETERS) {
    action by_ethernet(bit<48> source, bit<48> destination) {
        hdr.cpu.setInvalid();
        hdr.ethernet.source = source;
        hdr.ethernet.destination = destination;
        hdr.ethernet.ether_type = ETHER_NDN;
        hdr.ipv4.setInvalid();
        hdr.udp.setInvalid();
    }

    action by_udp(bit<48> source, bit<48> destination, bit<32> local, bit<32> remote,
                  bit<16> local_port, bit<16> remote_port) {
        hdr.cpu.setInvalid();
        hdr.ethernet.source = source;
        hdr.ethernet.destination = destination;
        hdr.ethernet.ether_type = ETHER_IPV4;
        hdr.ipv4.setValid();
        hdr.ipv4.version = 4;
        hdr.ipv4.header_length = 5;
        hdr.ipv4.tos = 0;
        hdr.ipv4.length = hdr.bridge.size + 28;
        hdr.ipv4.id = 0;
        hdr.ipv4.flags = 0;
        hdr.ipv4.offset = 0;
        hdr.ipv4.ttl = 64;
        hdr.ipv4.protocol = PROTOCOL_UDP;
        hdr.ipv4.source = local;
        hdr.ipv4.destination = remote;
        hdr.udp.setValid();
        hdr.udp.source = local_port;
        hdr.udp.destination = remote_port;
        hdr.udp.length = hdr.bridge.size + 8;
        hdr.udp.checksum = 0;
        meta.new_checksum = true;
    }

    action as_it_came() { }
    action prune() { EGRESS_DROP; }

    table departures {
        key = {
            EGRESS_PORT : ternary @name("port");
            hdr.bridge.ports : ternary @name("ports");
        }
        actions = { by_ethernet; by_udp; as_it_came; prune; }
        const default_action = prune();
        size = DEPARTURES_SIZE;
    }

    apply {
        meta.new_checksum = false;
        departures.apply();
        hdr.bridge.setInvalid();
    }
}

control PipelineEgressDeparser(EGRESS_DEPARSER_PARAMETERS) {
    CHECKSUM(summer);

    apply {
        UPDATE_CHECKSUM(summer, meta.new_checksum, hdr.ipv4.checksum, IPV4_FIELDS(hdr.ipv4));
        EMIT_HEADERS;
    }
}
