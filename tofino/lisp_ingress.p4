/* Looks both addresses up, and so decides the packet's fate and its exit. */
control PipelineIngress(INGRESS_PARAMETERS) {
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
        meta.source_verdict = 0;
        meta.destination_verdict = 0;
        meta.room = 0xffff;
        meta.may_ask = 1;
        meta.sum_inner = false;
#if NAT
        meta.translation = 0;
#endif
    }

    apply {
        begin();
        Arrive.apply(INGRESS_ARGUMENTS);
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
#if NAT
        if (hdr.udp_length.isValid() && !hdr.lisp.isValid()) {
            meta.quiet_protocol = PROTOCOL_UDP;
        } else if (hdr.tcp.isValid() && hdr.tcp.flags[2:0] == 0) {
            meta.quiet_protocol = PROTOCOL_TCP;
        } else {
            meta.quiet_protocol = 0;
        }
#endif

        if (hdr.again.isValid() && hdr.again.exit_id != 0) {
            wrap_again();
        } else if (meta.bad_checksum) {
            set_fate(FATE_DROP);
        } else if (PARSER_FAILED || meta.bad_inner_checksum) {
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
        Rewrite.apply(INGRESS_ARGUMENTS);
    }
}
