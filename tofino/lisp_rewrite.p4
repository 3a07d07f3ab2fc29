/* Carries out the fate: takes a tunnel off, translates, puts a tunnel on, or turns to the CPU. */
control Rewrite(INGRESS_PARAMETERS) {
    action route(PortId_t port, bit<48> mac, bit<48> peer_mac, bit<16> ether_type) {
        SEND(port);
        hdr.ethernet.source = mac;
        hdr.ethernet.destination = peer_mac;
        hdr.ethernet.ether_type = ether_type;
    }

    action add_lisp(bit<16> remote_port) {
        hdr.tunnel_udp.setValid();
        hdr.tunnel_udp.source = meta.flow_port;
        hdr.tunnel_udp.destination = remote_port;
        hdr.tunnel_udp.length = meta.size + 16;
        hdr.tunnel_udp.checksum = 0;
        hdr.tunnel_lisp.setValid();
        hdr.tunnel_lisp.flags = meta.lisp_flags;
        hdr.tunnel_lisp.nonce = 0;
        hdr.tunnel_lisp.iid = meta.iid;
        hdr.tunnel_lisp.status = 0;
    }

#define TUNNEL_PARAMETERS(bits) PortId_t port, bit<48> mac, bit<48> peer_mac, bit<bits> local, \
    bit<bits> remote, bit<16> remote_port
    action tunnel_ipv4(TUNNEL_PARAMETERS(32)) {
        route(port, mac, peer_mac, ETHER_IPV4);
        add_lisp(remote_port);
        hdr.tunnel_ipv4.setValid();
        hdr.tunnel_ipv4.version = 4;
        hdr.tunnel_ipv4.header_length = 5;
        hdr.tunnel_ipv4.tos = meta.tos;
        hdr.tunnel_ipv4.length = meta.size + 36;
        hdr.tunnel_ipv4.id = 0;
        hdr.tunnel_ipv4.flags = 2;
        hdr.tunnel_ipv4.offset = 0;
        hdr.tunnel_ipv4.ttl = meta.ttl;
        hdr.tunnel_ipv4.protocol = PROTOCOL_UDP;
        hdr.tunnel_ipv4.source = local;
        hdr.tunnel_ipv4.destination = remote;
    }

    action tunnel_ipv6(TUNNEL_PARAMETERS(128)) {
        route(port, mac, peer_mac, ETHER_IPV6);
        add_lisp(remote_port);
        hdr.tunnel_ipv6.setValid();
        hdr.tunnel_ipv6.start = meta.shifted_tos | 0x6000;
        hdr.tunnel_ipv6.flow = 0;
        hdr.tunnel_ipv6.length = meta.size + 16;
        hdr.tunnel_ipv6.protocol = PROTOCOL_UDP;
        hdr.tunnel_ipv6.ttl = meta.ttl;
        hdr.tunnel_ipv6.source = local;
        hdr.tunnel_ipv6.destination = remote;
    }

    action discard() { DROP; }
    table exits {
        key = { meta.exit_id: exact @name("exit_id"); }
        actions = { route; tunnel_ipv4; tunnel_ipv6; discard; }
        const default_action = discard();
        size = EXITS_SIZE;
    }

    /* An exit whose port is the recirculation port has an entry here too. */
    action again(bit<16> exit_id) {
        hdr.again.setValid();
        hdr.again.zero = 0;
        hdr.again.port = meta.port;
        hdr.again.exit_id = exit_id;
    }

    action last_pass() { hdr.again.setInvalid(); }
    table second_passes {
        key = { meta.exit_id: exact @name("exit_id"); }
        actions = { again; @defaultonly last_pass; }
        const default_action = last_pass();
        size = SECOND_PASSES_SIZE;
    }

    action write_ipv4() { hdr.ipv4.ttl = meta.ttl; }
    action write_ipv6() { hdr.ipv6.ttl = meta.ttl; }

    action decapsulate() {
        hdr.ipv4.setInvalid();
        hdr.ipv6.setInvalid();
        hdr.ports.setInvalid();
        hdr.udp_length.setInvalid();
        hdr.checksum.setInvalid();
        hdr.lisp.setInvalid();
    }

    action write_inner_ipv4() {
        decapsulate();
        hdr.inner_ipv4.ttl = meta.ttl;
        hdr.inner_ipv4.tos = meta.tos;
        meta.sum_inner = true;
    }

    action write_inner_ipv6() {
        decapsulate();
        hdr.inner_ipv6.ttl = meta.ttl;
        hdr.inner_ipv6.tos = meta.tos;
    }

#if NAT
    action renew_udp() {
        hdr.checksum.setInvalid();
        hdr.new_udp_checksum.setValid();
    }

    action renew_tcp() {
        hdr.checksum.setInvalid();
        hdr.new_tcp_checksum.setValid();
    }

#define TRANSLATE(name, side) \
    action name() { \
        write_ipv4(); \
        hdr.ipv4.side = meta.new_address; \
        hdr.ports.side = meta.new_port; \
    } \
    action name##_udp() { name(); renew_udp(); } \
    action name##_tcp() { name(); renew_tcp(); }
    TRANSLATE(new_source, source)
    TRANSLATE(new_destination, destination)

#endif
    table write_back {
        key = {
            meta.arrival: ternary;
            meta.is_ipv6: ternary;
#if NAT
            meta.translation: ternary;
            hdr.tcp.isValid(): ternary;
            hdr.checksum.value: ternary;
#endif
        }
        actions = {
            write_ipv4;
            write_ipv6;
            write_inner_ipv4;
            write_inner_ipv6;
#if NAT
            new_source;
            new_source_udp;
            new_source_tcp;
            new_destination;
            new_destination_udp;
            new_destination_tcp;
#endif
        }
        const entries = {
#if NAT
#define UNTRANSLATED(arrival, family) (arrival, family, _, _, _)
            (_, _, NAT_OUT, true, _): new_source_tcp();
            (_, _, NAT_OUT, _, 0): new_source();
            (_, _, NAT_OUT, _, _): new_source_udp();
            (_, _, NAT_IN, true, _): new_destination_tcp();
            (_, _, NAT_IN, _, 0): new_destination();
            (_, _, NAT_IN, _, _): new_destination_udp();
#else
#define UNTRANSLATED(arrival, family) (arrival, family)
#endif
            UNTRANSLATED(AS_TUNNELLED, 0): write_inner_ipv4();
            UNTRANSLATED(AS_TUNNELLED, 1): write_inner_ipv6();
            UNTRANSLATED(_, 0): write_ipv4();
        }
        const default_action = write_ipv6();
    }

    HASH_UNIT(shifter, 16, IDENTITY);
    action shift_tos() { HASH(shifter, 16, IDENTITY, meta.shifted_tos, 4w0, meta.tos, 4w0); }

    action from_cpu() { FROM_CPU; }
    action to_cpu() {
        TO_CPU(meta.port);
        hdr.again.setInvalid();
    }

    apply {
        shift_tos();
        if (hdr.cpu.isValid()) {
            from_cpu();
        } else if (meta.room[15:15] == 0) {
            write_back.apply();
            second_passes.apply();
            exits.apply();
        } else if (meta.fate == FATE_DROP || meta.may_ask == 0) {
            discard();
        } else {
            to_cpu();
        }
    }
}

control PipelineDeparser(DEPARSER_PARAMETERS) {
    CHECKSUM(tunnel_sum);
    CHECKSUM(ipv4_sum);
    CHECKSUM(inner_sum);
#if NAT
    CHECKSUM(udp_sum);
    CHECKSUM(tcp_sum);
#endif

    apply {
        UPDATE_CHECKSUM(tunnel_sum, hdr.tunnel_ipv4.isValid(), hdr.tunnel_ipv4.checksum,
                        IPV4_FIELDS(hdr.tunnel_ipv4));
        UPDATE_CHECKSUM(ipv4_sum, hdr.ipv4.isValid(), hdr.ipv4.checksum, IPV4_FIELDS(hdr.ipv4));
        UPDATE_CHECKSUM(inner_sum, meta.sum_inner, hdr.inner_ipv4.checksum,
                        IPV4_FIELDS(hdr.inner_ipv4));
#if NAT
#define CHANGING hdr.ipv4.source, hdr.ipv4.destination, hdr.ports.source, hdr.ports.destination, \
    meta.residue
        UPDATE_UDP_CHECKSUM(udp_sum, hdr.new_udp_checksum.isValid(), hdr.new_udp_checksum.value,
                            CHANGING);
        UPDATE_CHECKSUM(tcp_sum, hdr.new_tcp_checksum.isValid(), hdr.new_tcp_checksum.value,
                        CHANGING);
#endif
        EMIT_HEADERS;
    }
}
