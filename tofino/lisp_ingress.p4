control PipelineIngress(INGRESS_PARAMETERS) {
    /* Tunnels end at this router's RLOCs, past the filter on outer sources. */
    action plain(bit<24> iid) {
        meta.arrival = AS_PLAIN;
        meta.iid = iid;
    }

    action tunnelled() {
        meta.arrival = AS_TUNNELLED;
        meta.iid = 0;
    }

    action tunnelled_with_iid() {
        meta.arrival = AS_TUNNELLED;
        meta.iid = hdr.lisp.iid;
    }

    action denied() { meta.arrival = AS_DENIED; }
    action unknown() { meta.arrival = AS_UNKNOWN; }

#define ARRIVALS(title, ip, entries) \
    table title { \
        key = { \
            meta.port: ternary @name("port"); \
            ip.source: ternary @name("source"); \
            ip.destination: ternary @name("destination"); \
            hdr.lisp.isValid(): ternary @name("lisp"); \
            hdr.lisp.flags: ternary @name("flags"); \
            hdr.lisp.iid: ternary @name("iid"); \
        } \
        actions = { plain; tunnelled; tunnelled_with_iid; denied; unknown; } \
        const default_action = unknown(); \
        size = entries; \
    }
    ARRIVALS(arrivals_ipv4, hdr.ipv4, ARRIVALS_IPV4_SIZE)
    ARRIVALS(arrivals_ipv6, hdr.ipv6, ARRIVALS_IPV6_SIZE)

#define READ_IPV4(ip) \
    meta.is_ipv6 = 0; \
    meta.source[127:96] = ip.source; \
    meta.source[95:0] = 0; \
    meta.destination[127:96] = ip.destination; \
    meta.destination[95:0] = 0; \
    meta.size = ip.length; \
    meta.inner_ttl = ip.ttl; \
    meta.inner_ecn = ip.tos[1:0]
#define READ_IPV6(ip) \
    meta.is_ipv6 = 1; \
    meta.source = ip.source; \
    meta.destination = ip.destination; \
    meta.size = ip.length + 40; \
    meta.inner_ttl = ip.ttl; \
    meta.inner_ecn = ip.tos[1:0]
    action read_ipv4() { READ_IPV4(hdr.ipv4); }
    action read_ipv6() { READ_IPV6(hdr.ipv6); }
    action read_inner_ipv4() { READ_IPV4(hdr.inner_ipv4); }
    action read_inner_ipv6() { READ_IPV6(hdr.inner_ipv6); }

    table read_addresses {
        key = {
            meta.arrival: ternary;
            hdr.ipv4.isValid(): ternary;
            hdr.inner_ipv4.isValid(): ternary;
        }
        actions = { read_ipv4; read_ipv6; read_inner_ipv4; read_inner_ipv6; }
        const entries = {
            (AS_TUNNELLED, _, true): read_inner_ipv4();
            (AS_TUNNELLED, _, _): read_inner_ipv6();
            (_, true, _): read_ipv4();
        }
        const default_action = read_ipv6();
    }

    action read_ports() {
        meta.source_port = hdr.ports.source;
        meta.destination_port = hdr.ports.destination;
    }

    action read_inner_ports() {
        meta.source_port = hdr.inner_ports.source;
        meta.destination_port = hdr.inner_ports.destination;
    }

    /* Hosts and /24 networks are exact matches, in SRAM; other prefixes are in TCAM. */
#define EXACT_TABLE(title, address, verdict, entries) \
    table title { \
        key = { \
            meta.iid: exact @name("iid"); \
            meta.is_ipv6: exact @name("ipv6"); \
            address: exact @name("address"); \
        } \
        actions = { verdict; @defaultonly NoAction; } \
        const default_action = NoAction(); \
        size = entries; \
    }
#define PREFIX_TABLE(title, address, verdict, entries) \
    table title { \
        key = { \
            meta.iid: exact @name("iid"); \
            meta.is_ipv6: exact @name("ipv6"); \
            address: lpm @name("address"); \
        } \
        actions = { verdict; @defaultonly NoAction; } \
        const default_action = NoAction(); \
        size = entries; \
    }

    action judge_source(bit<8> verdict) { meta.source_verdict = verdict; }
#if VOUCH
    EXACT_TABLE(sources_32, meta.source[127:96], judge_source, SOURCES_32_SIZE)
    EXACT_TABLE(sources_24, meta.source[127:104], judge_source, SOURCES_24_SIZE)
#endif
    PREFIX_TABLE(sources, meta.source, judge_source, SOURCES_SIZE)

    action judge_destination(bit<8> verdict, bit<16> exit_id) {
        meta.destination_verdict = verdict;
        meta.exit_id = exit_id;
    }

    EXACT_TABLE(destinations_32, meta.destination[127:96], judge_destination, DESTINATIONS_32_SIZE)
    EXACT_TABLE(destinations_24, meta.destination[127:104], judge_destination, DESTINATIONS_24_SIZE)
    PREFIX_TABLE(destinations, meta.destination, judge_destination, DESTINATIONS_SIZE)

    /* What a router does not simply pass on: scoped addresses, a spent TTL, lengths that differ. */
    action set_sound(bit<1> sound) { meta.sound = sound; }
    table soundness {
        key = {
            meta.is_ipv6: ternary;
            meta.source[127:112]: ternary @name("source");
            meta.destination[127:112]: ternary @name("destination");
            meta.ttl: ternary;
            hdr.ethernet.destination[40:40]: ternary @name("group");
            meta.arrival: ternary;
            meta.tunnel_size: ternary;
            hdr.inner_ipv4.isValid(): ternary;
            hdr.inner_ipv6.isValid(): ternary;
        }
        actions = { set_sound; }
#define SCOPED(family, prefix) \
            (family, prefix, _, _, _, _, _, _, _): set_sound(0); \
            (family, _, prefix, _, _, _, _, _, _): set_sound(0)
        const entries = {
            SCOPED(0, 0x0000 &&& 0xff00);
            SCOPED(0, 0x7f00 &&& 0xff00);
            SCOPED(0, 0xa9fe);
            SCOPED(0, 0xe000 &&& 0xe000);
            SCOPED(1, 0x0000);
            SCOPED(1, 0xfe80 &&& 0xffc0);
            SCOPED(1, 0xff00 &&& 0xff00);
            (_, _, _, 0 &&& 0xfe, _, _, _, _, _): set_sound(0);
            (_, _, _, _, 0, AS_PLAIN, _, _, _): set_sound(1);
            (_, _, _, _, 0, AS_TUNNELLED, 16, true, _): set_sound(1);
            (_, _, _, _, 0, AS_TUNNELLED, 16, _, true): set_sound(1);
        }
        const default_action = set_sound(0);
    }

    /* RFC 6040, section 4.2. */
    action set_ecn(bit<2> ecn) { meta.tos[1:0] = ecn; }
    action keep_ecn() { meta.tos[1:0] = meta.inner_ecn; }
    table congestion {
        key = {
            meta.tos[1:0]: ternary @name("outer");
            meta.inner_ecn: ternary;
        }
        actions = { set_ecn; keep_ecn; }
        const entries = {
            (3, _): set_ecn(3);
            (1, 2): set_ecn(1);
        }
        const default_action = keep_ecn();
    }

    action set_fate(bit<3> fate) { meta.fate = fate; }
    action forward(bit<3> fate) {
        meta.fate = fate;
        meta.ttl = meta.ttl - 1;
    }

    action to_petr() {
        forward(FATE_EXIT);
        meta.exit_id = PETR_EXIT;
    }

    action wrap_again() {
        meta.fate = FATE_EXIT;
        meta.exit_id = hdr.again.exit_id;
    }

#if VOUCH
    action source_miss() {
        meta.fate = FATE_MISS;
        meta.miss_cell = meta.source_cell;
    }

#endif
    table fates {
        key = {
            meta.arrival: ternary;
            meta.sound: ternary;
            meta.source_verdict: ternary;
            meta.destination_verdict: ternary;
            hdr.again.isValid(): ternary;
            meta.tos[1:0]: ternary @name("ecn");
            meta.inner_ecn: ternary;
            meta.holds_tunnel: ternary;
        }
        actions = {
            set_fate;
            forward;
            to_petr;
#if VOUCH
            source_miss;
#endif
        }
#define PLAIN(source, destination) (AS_PLAIN, 1, source, destination, _, _, _, _)
#define TUNNELLED(source, destination) (AS_TUNNELLED, 1, source, destination, _, _, _, _)
        const entries = {
            (AS_DENIED, _, _, _, _, _, _, _): set_fate(FATE_DROP);
            (_, _, 0, _, _, _, _, _): set_fate(FATE_CPU);

            PLAIN(_, OUT_CPU): set_fate(FATE_CPU);
            PLAIN(_, OUT_POOL): forward(FATE_NAT_IN);
            PLAIN(_, OUT_ROUTED): forward(FATE_EXIT);
            PLAIN(SOURCE_FOREIGN, OUT_MAPPED): set_fate(FATE_DROP);
            PLAIN(SOURCE_FOREIGN, _): forward(FATE_EXIT);
            PLAIN(SOURCE_DENIED, _): set_fate(FATE_DROP);
            PLAIN(_, DESTINATION_DENIED): set_fate(FATE_DROP);
            PLAIN(_, OUT_UNASKED): set_fate(FATE_MISS);
            PLAIN(SOURCE_OWN, OUT_BY_PETR): to_petr();
            PLAIN(SOURCE_OWN, OUT_BY_NAT): forward(FATE_NAT_OUT);
            PLAIN(_, _): forward(FATE_EXIT);

            /* Congestion cannot be passed on to a packet that does not use ECN. */
            (AS_TUNNELLED, 1, _, _, _, 3, 0, _): set_fate(FATE_DROP);
            (AS_TUNNELLED, 1, _, IN_OWN_RLOC, true, _, _, true): set_fate(FATE_DROP);
            (AS_TUNNELLED, 1, _, IN_OWN_RLOC, _, _, _, true): set_fate(FATE_EXIT);
            TUNNELLED(_, IN_OWN_RLOC): set_fate(FATE_CPU);
            TUNNELLED(_, IN_CPU): set_fate(FATE_CPU);
            TUNNELLED(SOURCE_DENIED, _): set_fate(FATE_DROP);
            TUNNELLED(_, DESTINATION_DENIED): set_fate(FATE_DROP);
            TUNNELLED(_, IN_REFUSED): set_fate(FATE_DROP);
            TUNNELLED(_, IN_ONWARD): forward(FATE_EXIT);
#if VOUCH
            TUNNELLED(_, IN_UNASKED): set_fate(FATE_MISS);
            TUNNELLED(SOURCE_REGISTERED, _): forward(FATE_EXIT);
            TUNNELLED(SOURCE_UNREGISTERED, _): set_fate(FATE_DROP);
            TUNNELLED(SOURCE_UNASKED, _): source_miss();
#endif
        }
        const default_action = set_fate(FATE_CPU);
    }

    /* Load sharing: an exit that stands for several locators becomes one of them. */
    action set_exit(bit<16> exit_id) { meta.exit_id = exit_id; }
    table shares {
        key = {
            meta.exit_id: exact @name("exit_id");
            meta.flow[7:0]: range @name("flow");
        }
        actions = { set_exit; @defaultonly NoAction; }
        const default_action = NoAction();
        size = SHARES_SIZE;
    }

    action set_flow_port(bit<16> port) { meta.flow_port = port; }
    table flow_ports {
        key = { meta.flow[13:8]: exact @name("flow"); }
        actions = { set_flow_port; }
        const default_action = set_flow_port(LISP_DATA_PORT);
        size = FLOW_PORTS_SIZE;
    }

#if NAT
    /* The CPU makes each translation, and sees the TCP segments that decide how long it lives. */
#define NAT_OUT 1
#define NAT_IN 2
    action translate_out(bit<32> address, bit<16> port) {
        meta.translation = NAT_OUT;
        meta.new_address = address;
        meta.new_port = port;
    }

    action translate_in(bit<32> address, bit<16> port, bit<16> exit_id) {
        meta.translation = NAT_IN;
        meta.new_address = address;
        meta.new_port = port;
        meta.exit_id = exit_id;
    }

    action untranslated() { meta.exit_id = 0; }
#define TRANSLATIONS(title, field, port_field, translate, entries) \
    table title { \
        key = { \
            meta.iid: exact @name("iid"); \
            meta.is_ipv6: exact @name("ipv6"); \
            meta.quiet_protocol: exact @name("protocol"); \
            field[127:96]: exact @name("address"); \
            port_field: exact @name("port"); \
        } \
        actions = { translate; @defaultonly untranslated; } \
        const default_action = untranslated(); \
        size = entries; \
    }
    TRANSLATIONS(nat_out, meta.source, meta.source_port, translate_out, NAT_OUT_SIZE)
    TRANSLATIONS(nat_in, meta.destination, meta.destination_port, translate_in, NAT_IN_SIZE)

#endif
    /* What is too big for its exit goes to the CPU, to be fragmented or refused. */
    action limit(bit<16> mtu) { meta.room = mtu - meta.size; }
    action limit_from_port(bit<16> mtu, bit<16> port) {
        meta.room = mtu - meta.size;
        meta.flow_port = port;
    }

    action no_room() { meta.room = 0xffff; }
    table limits {
        key = { meta.exit_id: exact @name("exit_id"); }
        actions = { limit; limit_from_port; @defaultonly no_room; }
        const default_action = no_room();
        size = LIMITS_SIZE;
    }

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
        hdr.tunnel_ipv6.version = 6;
        hdr.tunnel_ipv6.tos = meta.tos;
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

    action write_ipv4() {
        hdr.ipv4.ttl = meta.ttl;
        meta.sum_ipv4 = true;
    }

    action write_ipv6() { hdr.ipv6.ttl = meta.ttl; }

    action decapsulate() {
        hdr.ipv4.setInvalid();
        hdr.ipv6.setInvalid();
        hdr.ports.setInvalid();
        hdr.udp.setInvalid();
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

    table write_back {
        key = {
            meta.arrival: ternary;
            meta.is_ipv6: ternary;
        }
        actions = { write_ipv4; write_ipv6; write_inner_ipv4; write_inner_ipv6; }
        const entries = {
            (AS_TUNNELLED, 0): write_inner_ipv4();
            (AS_TUNNELLED, 1): write_inner_ipv6();
            (_, 0): write_ipv4();
        }
        const default_action = write_ipv6();
    }

    /* A cell holds when the CPU was last told of a miss for the addresses that share it. */
    REGISTER(misses, bit<32>, bit<16>, MISSES_SIZE);
    OPERATION(note_miss, misses, bit<32>, bit<16>, bit<1>,
        result = 0;
        if (value == 0 || meta.now - value >= MISS_INTERVAL) {
            value = meta.now;
            result = 1;
        })
    action limit_miss() { OPERATE(note_miss, meta.miss_cell, meta.may_ask); }

    HASH_UNIT(flow_hash, 16, CRC16);
    action hash_flow() {
        HASH(flow_hash, 16, CRC16, meta.flow, meta.source, meta.destination, meta.source_port,
             meta.destination_port);
    }

    HASH_UNIT(destination_hash, 16, CRC16);
    action hash_destination() {
        HASH(destination_hash, 16, CRC16, meta.miss_cell, meta.iid, meta.destination);
    }

#if VOUCH
    HASH_UNIT(source_hash, 16, CRC16);
    action hash_source() { HASH(source_hash, 16, CRC16, meta.source_cell, meta.iid, meta.source); }

#endif
    action begin() {
        meta.now = INGRESS_TICKS;
        meta.source_port = 0;
        meta.destination_port = 0;
        meta.source_verdict = 0;
        meta.destination_verdict = 0;
        meta.lisp_flags = 0;
        meta.room = 0xffff;
        meta.may_ask = 1;
        meta.sum_ipv4 = false;
        meta.sum_inner = false;
#if NAT
        meta.sum_udp = false;
        meta.sum_tcp = false;
        meta.translation = 0;
#endif
    }

    action measure() {
        meta.ttl = MINIMUM(meta.ttl, meta.inner_ttl);
        meta.tunnel_size = hdr.udp.length - meta.size;
    }

    action from_cpu() { FROM_CPU; }
    action to_cpu() {
        TO_CPU(meta.port);
        hdr.again.setInvalid();
    }

    apply {
        begin();
        if (hdr.ipv4.isValid()) {
            meta.ttl = hdr.ipv4.ttl;
            meta.tos = hdr.ipv4.tos;
        } else {
            meta.ttl = hdr.ipv6.ttl;
            meta.tos = hdr.ipv6.tos;
        }
        if (hdr.again.isValid() && hdr.again.exit_id != 0) {
            plain(0);
        } else if (hdr.ipv4.isValid()) {
            arrivals_ipv4.apply();
        } else if (hdr.ipv6.isValid()) {
            arrivals_ipv6.apply();
        } else {
            unknown();
        }

        read_addresses.apply();
        if (meta.arrival == AS_TUNNELLED) {
            if (hdr.inner_ports.isValid()) {
                read_inner_ports();
            }
        } else if (hdr.ports.isValid()) {
            read_ports();
        }
        if (meta.iid != 0) {
            meta.lisp_flags = LISP_HAS_IID;
        }

        if (destinations_32.apply().miss) {
            if (destinations_24.apply().miss) {
                destinations.apply();
            }
        }
#if VOUCH
        if (sources_32.apply().miss) {
            if (sources_24.apply().miss) {
                sources.apply();
            }
        }
        hash_source();
#else
        sources.apply();
#endif
        hash_destination();
        hash_flow();
        flow_ports.apply();
        measure();
        soundness.apply();
        congestion.apply();
#if NAT
        if (hdr.udp.isValid()) {
            meta.quiet_protocol = PROTOCOL_UDP;
        } else if (hdr.tcp.isValid() && hdr.tcp.flags[2:0] == 0) {
            meta.quiet_protocol = PROTOCOL_TCP;
        } else {
            meta.quiet_protocol = 0;
        }
#endif

        if (hdr.again.isValid() && hdr.again.exit_id != 0) {
            wrap_again();
        } else if (PARSER_FAILED || meta.bad_checksum || meta.bad_inner_checksum) {
            set_fate(FATE_CPU);
        } else {
            fates.apply();
        }

        if (meta.fate == FATE_MISS) {
            limit_miss();
        } else if (meta.fate == FATE_EXIT) {
            shares.apply();
#if NAT
        } else if (meta.fate == FATE_NAT_OUT) {
            nat_out.apply();
        } else if (meta.fate == FATE_NAT_IN) {
            nat_in.apply();
#endif
        } else {
            meta.exit_id = 0;
        }
        if (meta.fate != FATE_MISS) {
            limits.apply();
        }

        if (hdr.cpu.isValid()) {
            from_cpu();
        } else if (meta.room[15:15] == 0) {
#if NAT
            if (meta.translation == NAT_OUT) {
                hdr.ipv4.source = meta.new_address;
                hdr.ports.source = meta.new_port;
            } else if (meta.translation == NAT_IN) {
                hdr.ipv4.destination = meta.new_address;
                hdr.ports.destination = meta.new_port;
            }
            if (meta.translation != 0) {
                if (hdr.tcp.isValid()) {
                    meta.sum_tcp = true;
                } else if (hdr.udp.checksum != 0) {
                    meta.sum_udp = true;
                }
            }
#endif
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
        UPDATE_CHECKSUM(ipv4_sum, meta.sum_ipv4, hdr.ipv4.checksum, IPV4_FIELDS(hdr.ipv4));
        UPDATE_CHECKSUM(inner_sum, meta.sum_inner, hdr.inner_ipv4.checksum,
                        IPV4_FIELDS(hdr.inner_ipv4));
#if NAT
#define CHANGING hdr.ipv4.source, hdr.ipv4.destination, hdr.ports.source, hdr.ports.destination, \
    meta.residue
        UPDATE_UDP_CHECKSUM(udp_sum, meta.sum_udp, hdr.udp.checksum, CHANGING);
        UPDATE_CHECKSUM(tcp_sum, meta.sum_tcp, hdr.tcp.checksum, CHANGING);
#endif
        EMIT_HEADERS;
    }
}
