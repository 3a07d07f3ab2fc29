/* Carries out the fate: the step along the path and a new underlay, or the way to the CPU. */
control Rewrite(INGRESS_PARAMETERS) {
    action leave(PortId_t port, bit<48> mac, bit<48> peer_mac, bit<16> local_port) {
        SEND(port);
        hdr.again.setInvalid();
        hdr.ethernet.source = mac;
        hdr.ethernet.destination = peer_mac;
        hdr.udp.source = local_port;
    }

    action over_ipv4(bit<32> local) {
        hdr.ethernet.ether_type = ETHER_IPV4;
        hdr.ipv6.setInvalid();
        hdr.ipv4.setValid();
        hdr.ipv4.version = 4;
        hdr.ipv4.header_length = 5;
        hdr.ipv4.tos = 0;
        hdr.ipv4.length = hdr.udp.length + 20;
        hdr.ipv4.id = 0;
        hdr.ipv4.flags = 2;
        hdr.ipv4.offset = 0;
        hdr.ipv4.ttl = 64;
        hdr.ipv4.protocol = PROTOCOL_UDP;
        hdr.ipv4.source = local;
    }

    action over_ipv6(bit<128> local) {
        hdr.ethernet.ether_type = ETHER_IPV6;
        hdr.ipv4.setInvalid();
        hdr.ipv6.setValid();
        hdr.ipv6.version = 6;
        hdr.ipv6.tos = 0;
        hdr.ipv6.flow = 0;
        hdr.ipv6.length = hdr.udp.length;
        hdr.ipv6.protocol = PROTOCOL_UDP;
        hdr.ipv6.ttl = 64;
        hdr.ipv6.source = local;
    }

#define LINK_PARAMETERS PortId_t port, bit<48> mac, bit<48> peer_mac, bit<16> local_port
    action to_router_ipv4(LINK_PARAMETERS, bit<32> local, bit<32> remote, bit<16> remote_port) {
        leave(port, mac, peer_mac, local_port);
        over_ipv4(local);
        hdr.ipv4.destination = remote;
        hdr.udp.destination = remote_port;
    }

    action to_router_ipv6(LINK_PARAMETERS, bit<128> local, bit<128> remote, bit<16> remote_port) {
        leave(port, mac, peer_mac, local_port);
        over_ipv6(local);
        hdr.ipv6.destination = remote;
        hdr.udp.destination = remote_port;
    }

    action to_host_ipv4(LINK_PARAMETERS, bit<32> local) {
        leave(port, mac, peer_mac, local_port);
        over_ipv4(local);
        hdr.ipv4.destination = hdr.destination.word;
        hdr.udp.destination = meta.host_port;
    }

    action to_host_ipv6(LINK_PARAMETERS, bit<128> local) {
        leave(port, mac, peer_mac, local_port);
        over_ipv6(local);
        hdr.ipv6.destination[127:96] = hdr.destination.word;
        hdr.ipv6.destination[95:0] = hdr.destination_rest.words;
        hdr.udp.destination = meta.host_port;
    }

    action discard() { DROP; }
    table underlay {
        key = { meta.to: exact @name("link"); }
        actions = { to_router_ipv4; to_router_ipv6; to_host_ipv4; to_host_ipv6; discard; }
        const default_action = discard();
        size = UNDERLAY_SIZE;
    }

    action stay() { hdr.info.seg_id = meta.seg_id; }

    action next_hop() {
        hdr.info.seg_id = meta.seg_id;
        hdr.path.pointer = hdr.path.pointer + 1;
    }

    action fold_and_next_hop() {
        hdr.info.seg_id = meta.seg_id ^ hdr.hop.mac_start;
        hdr.path.pointer = hdr.path.pointer + 1;
    }

    action next_segment() {
        hdr.info.seg_id = meta.seg_id;
        hdr.path.pointer = hdr.path.pointer + NEXT_SEGMENT;
    }

    table steps {
        key = {
            meta.fate: ternary;
            meta.to_kind: ternary;
            meta.place: ternary;
            meta.at_peering: ternary;
            hdr.info.forwards: ternary;
        }
        actions = { stay; next_hop; fold_and_next_hop; next_segment; }
        const entries = {
            (FATE_AGAIN, _, _, _, _): next_segment();
            (_, INTERNAL, _, _, _): stay();
            (_, _, PLACE_PEERING, _, _): next_segment();
            (_, _, _, 0, 1): fold_and_next_hop();
        }
        const default_action = next_hop();
    }

    action again() {
        hdr.again.setValid();
        hdr.again.zero = 0;
        hdr.again.port = meta.port;
        SEND(RECIRCULATION_PORT);
    }

    action to_cpu() {
        TO_CPU(meta.port);
        meta.sum_udp = false;
        hdr.again.setInvalid();
    }

    /* The CPU is to see the packet as it was before its first pass. */
    action step_back() { hdr.path.pointer = hdr.path.pointer - NEXT_SEGMENT; }
    action unfold() {
        hdr.previous_info.seg_id = hdr.previous_info.seg_id ^ hdr.previous_hop.mac_start;
    }

    action from_cpu() { FROM_CPU; }

    apply {
        if (hdr.ports.isValid() && hdr.udp.checksum != 0) {
            meta.sum_udp = true;
        } else {
            meta.sum_udp = false;
        }
        if (hdr.cpu.isValid()) {
            from_cpu();
        } else if (meta.bad_checksum) {
            discard();
        } else if (meta.verified == 1 && meta.sound == 1 && meta.admitted == 1 &&
                   meta.refused == 0 && meta.fate != FATE_CPU) {
            steps.apply();
            if (meta.fate == FATE_AGAIN) {
                again();
            } else {
                underlay.apply();
            }
        } else {
            if (hdr.again.isValid()) {
                step_back();
                if (hdr.previous_info.forwards == 0) {
                    unfold();
                }
            }
            to_cpu();
        }
    }
}

control PipelineDeparser(DEPARSER_PARAMETERS) {
    CHECKSUM(ipv4_sum);
    CHECKSUM(udp_ipv4_sum);
    CHECKSUM(udp_ipv6_sum);

#define CHANGING(ip) ip.source, ip.destination, hdr.udp.source, hdr.udp.destination, \
    hdr.path.pointer, 8w0, hdr.info.seg_id, meta.residue
    apply {
        UPDATE_CHECKSUM(ipv4_sum, hdr.ipv4.isValid(), hdr.ipv4.checksum, IPV4_FIELDS(hdr.ipv4));
        UPDATE_UDP_CHECKSUM(udp_ipv4_sum, meta.sum_udp && hdr.ipv4.isValid(), hdr.udp.checksum,
                            CHANGING(hdr.ipv4));
        UPDATE_UDP_CHECKSUM(udp_ipv6_sum, meta.sum_udp && hdr.ipv6.isValid(), hdr.udp.checksum,
                            CHANGING(hdr.ipv6));
        EMIT_HEADERS;
    }
}
