control PipelineIngress(INGRESS_PARAMETERS) {
    /* Which link did it come by? A sender that no entry names is a host of the AS. */
    action arrive(bit<16> link, bit<3> kind) {
        meta.from = link;
        meta.from_kind = kind;
    }

    table links_ipv4 {
        key = {
            meta.port: ternary @name("port");
            hdr.ipv4.destination: ternary @name("local");
            hdr.udp.destination: ternary @name("local_port");
            hdr.ipv4.source: ternary @name("remote");
            hdr.udp.source: ternary @name("remote_port");
        }
        actions = { arrive; }
        const default_action = arrive(0, LINK_NONE);
        size = LINKS_IPV4_SIZE;
    }

    table links_ipv6 {
        key = {
            meta.port: ternary @name("port");
            hdr.ipv6.destination: ternary @name("local");
            hdr.udp.destination: ternary @name("local_port");
            hdr.ipv6.source: ternary @name("remote");
            hdr.udp.source: ternary @name("remote_port");
        }
        actions = { arrive; }
        const default_action = arrive(0, LINK_NONE);
        size = LINKS_IPV6_SIZE;
    }

    action set_starts_here(bit<1> here) { meta.starts_here = here; }
    table source_as {
        key = { hdr.scion.source_as: ternary @name("isd_as"); }
        actions = { set_starts_here; }
        const default_action = set_starts_here(0);
        size = SOURCE_AS_SIZE;
    }

    action set_ends_here(bit<1> here) { meta.ends_here = here; }
    table destination_as {
        key = { hdr.scion.destination_as: ternary @name("isd_as"); }
        actions = { set_ends_here; }
        const default_action = set_ends_here(0);
        size = DESTINATION_AS_SIZE;
    }

    /* On a peering path, the hop fields on both sides of the first segment's end are special. */
    action set_at_peering(bit<1> at) { meta.at_peering = at; }
    table peering {
        key = {
            hdr.info.peering: exact @name("flag");
            CURRENT_HOP: exact @name("hop");
            hdr.path.length0: exact @name("length0");
        }
        actions = { set_at_peering; }
        const default_action = set_at_peering(0);
        size = PEERING_SIZE;
    }

    action set_fixed_words(bit<8> words) { meta.fixed_words = words; }
    table layouts {
        key = {
            hdr.destination_rest.isValid(): ternary;
            hdr.source_rest.isValid(): ternary;
            hdr.path.length1: ternary;
            hdr.path.length2: ternary;
        }
        actions = { set_fixed_words; }
#define LAYOUT(long_destination, long_source, words) \
            (long_destination, long_source, 0, _): set_fixed_words(words + 2); \
            (long_destination, long_source, _, 0): set_fixed_words(words + 4); \
            (long_destination, long_source, _, _): set_fixed_words(words + 6)
        const entries = {
            LAYOUT(false, false, 10);
            LAYOUT(true, true, 16);
            LAYOUT(_, _, 13);
        }
        const default_action = set_fixed_words(0);
    }

    action subtract_hops(bit<8> words) { meta.spare_words = words - meta.spare_words; }
    action too_many_hops() { meta.spare_words = 1; }
    table hop_counts {
        key = { meta.hop_count: exact @name("count"); }
        actions = { subtract_hops; too_many_hops; }
        const default_action = too_many_hops();
        size = HOP_COUNTS_SIZE;
    }

    /* Ingress verification: the hop's entry must lie behind the link that the packet came by. */
    action set_entered_by(bit<16> link) { meta.entered_by = link; }
    table entries_by {
        key = { meta.entry_interface: exact @name("interface"); }
        actions = { set_entered_by; }
        const default_action = set_entered_by(0);
        size = ENTRIES_BY_SIZE;
    }

    action set_came_by(bit<16> link) { meta.came_by = link; }
    table previous_entries_by {
        key = { meta.previous_interface: exact @name("interface"); }
        actions = { set_came_by; }
        const default_action = set_came_by(0);
        size = PREVIOUS_ENTRIES_BY_SIZE;
    }

    /* An interface whose link is down has no entry. */
    action set_exit(bit<16> link, bit<3> kind, bit<3> interface_kind) {
        meta.to = link;
        meta.to_kind = kind;
        meta.exit_kind = interface_kind;
    }

    table exits {
        key = { meta.exit_interface: exact @name("interface"); }
        actions = { set_exit; }
        const default_action = set_exit(0, LINK_NONE, LINK_NONE);
        size = EXITS_SIZE;
    }

    action set_verified() { meta.verified = 1; }
    action unverified() { meta.verified = 0; }
    table hop_fields {
        key = {
            meta.seg_id: exact @name("seg_id");
            hdr.info.timestamp: exact @name("timestamp");
            hdr.hop.exp_time: exact @name("exp_time");
            hdr.hop.cons_ingress: exact @name("cons_ingress");
            hdr.hop.cons_egress: exact @name("cons_egress");
            hdr.hop.mac_start: exact @name("mac_start");
            hdr.hop.mac_rest: exact @name("mac_rest");
        }
        actions = { set_verified; @defaultonly unverified; }
        const default_action = unverified();
        size = HOP_FIELDS_SIZE;
    }

    action set_place(bit<3> place, bit<1> opens) {
        meta.place = place;
        meta.opens_segment = opens;
    }

#define BEFORE 0x80 &&& 0x80
#define NOT_BEFORE 0 &&& 0x80
#define AT_END 0xff
    table places {
        key = {
            CURRENT_INFO: ternary @name("info");
            hdr.info.peering: ternary;
            meta.length0: ternary;
            meta.length1: ternary;
            meta.length2: ternary;
            meta.past0: ternary;
            meta.past1: ternary;
            meta.past2: ternary;
        }
        actions = { set_place; }
        const entries = {
            (_, _, 0, _, _, _, _, _): set_place(PLACE_NONE, 0);
            /* A peering path has two segments. */
            (_, 1, _, 0, _, _, _, _): set_place(PLACE_NONE, 0);
            (0, 1, _, _, 0, AT_END, _, _): set_place(PLACE_PEERING, 0);
            (0, 1, _, _, 0, BEFORE, _, _): set_place(PLACE_INSIDE, 0);
            (1, 1, _, _, 0, NOT_BEFORE, AT_END, _): set_place(PLACE_LAST, 0);
            (1, 1, _, _, 0, NOT_BEFORE, BEFORE, _): set_place(PLACE_INSIDE, 0);
            (_, 1, _, _, _, _, _, _): set_place(PLACE_NONE, 0);
            /* No other has a segment of one hop. */
            (_, _, 1, _, _, _, _, _): set_place(PLACE_NONE, 0);
            (_, _, _, 1, _, _, _, _): set_place(PLACE_NONE, 0);
            (_, _, _, _, 1, _, _, _): set_place(PLACE_NONE, 0);
            (0, _, _, _, _, AT_END, _, AT_END): set_place(PLACE_LAST, 0);
            (0, _, _, _, _, AT_END, _, _): set_place(PLACE_CHANGE, 0);
            (0, _, _, _, _, BEFORE, _, _): set_place(PLACE_INSIDE, 0);
            (1, _, _, _, _, 0, BEFORE, _): set_place(PLACE_INSIDE, 1);
            (1, _, _, _, _, NOT_BEFORE, AT_END, AT_END): set_place(PLACE_LAST, 0);
            (1, _, _, _, _, NOT_BEFORE, AT_END, _): set_place(PLACE_CHANGE, 0);
            (1, _, _, _, _, NOT_BEFORE, BEFORE, _): set_place(PLACE_INSIDE, 0);
            (2, _, _, _, _, _, 0, BEFORE): set_place(PLACE_INSIDE, 1);
            (2, _, _, _, _, _, NOT_BEFORE, AT_END): set_place(PLACE_LAST, 0);
            (2, _, _, _, _, _, NOT_BEFORE, BEFORE): set_place(PLACE_INSIDE, 0);
        }
        const default_action = set_place(PLACE_NONE, 0);
    }

    /* A packet is sound if its lengths agree, and it has no alert and no extension header. */
    action set_sound(bit<1> sound) { meta.sound = sound; }
    table soundness {
        key = {
            hdr.ports.isValid(): ternary;
            meta.header_size: ternary;
            meta.datagram_size: ternary;
            meta.spare_words: ternary;
            hdr.hop.flags: ternary;
            hdr.scion.version: ternary;
            hdr.scion.next_header: ternary;
        }
        actions = { set_sound; }
        const entries = {
            (true, 8, 0, 0, 0, 0, PROTOCOL_UDP): set_sound(1);
            (true, 8, 0, 0, 0, 0, PROTOCOL_TCP): set_sound(1);
            (true, 8, 0, 0, 0, 0, PROTOCOL_SCMP): set_sound(1);
        }
        const default_action = set_sound(0);
    }

    action set_usable_source(bit<1> usable) { meta.usable_source = usable; }
    table source_hosts {
        key = {
            hdr.scion.source_type: ternary;
            hdr.source.word: ternary;
            hdr.source_rest.words[95:32]: ternary @name("middle");
        }
        actions = { set_usable_source; }
        const entries = {
            (HOST_IPV4, _, _): set_usable_source(1);
            (4, _, _): set_usable_source(1); /* a service */
            (HOST_IPV6, 0, 0xffff): set_usable_source(0); /* a mapped IPv4 address */
            (HOST_IPV6, _, _): set_usable_source(1);
        }
        const default_action = set_usable_source(0);
    }

    /* The checks on where it comes from and where it ends, which differ by the link of arrival. */
    action set_admitted(bit<1> admitted) { meta.admitted = admitted; }
    table admission {
        key = {
            hdr.again.isValid(): ternary;
            hdr.info.peering: ternary;
            meta.from_kind: ternary;
            hdr.path.pointer: ternary;
            meta.starts_here: ternary;
            meta.usable_source: ternary;
            meta.opens_segment: ternary;
            meta.wrong_entry: ternary;
            meta.wrong_previous: ternary;
        }
        actions = { set_admitted; }
        const entries = {
            (true, 0, EXTERNAL, _, _, _, _, _, _): set_admitted(1);
            (true, _, _, _, _, _, _, _, _): set_admitted(0);
            (_, _, EXTERNAL, _, 0, _, _, 0, _): set_admitted(1);
            (_, _, LINK_HOSTS, 0, 1, 1, _, _, _): set_admitted(1);
            (_, _, LINK_SIBLING, 0, 1, 1, _, _, _): set_admitted(1);
            (_, _, _, 0, _, _, _, _, _): set_admitted(0);
            (_, _, _, _, 1, 0, _, _, _): set_admitted(0);
            (_, _, LINK_SIBLING, _, _, _, 0, 0, _): set_admitted(1);
            (_, _, LINK_SIBLING, _, _, _, 1, _, 0): set_admitted(1);
        }
        const default_action = set_admitted(0);
    }

    /* A host listens on a dispatched port itself; for the rest there is the dispatcher's. */
    action to_host_port(bit<16> link) {
        meta.to = link;
        meta.to_kind = LINK_HOSTS;
        meta.host_port = hdr.ports.destination;
    }

    action to_dispatcher(bit<16> link) {
        meta.to = link;
        meta.to_kind = LINK_HOSTS;
        meta.host_port = 30041;
    }

    action no_host() { meta.to_kind = LINK_NONE; }
    table hosts {
        key = {
            hdr.scion.destination_type: ternary @name("type");
            hdr.destination.word: ternary @name("first_word");
            hdr.destination_rest.words: ternary @name("other_words");
            hdr.scion.next_header: ternary @name("protocol");
            hdr.scion.payload_length: ternary @name("payload_length");
            hdr.ports.destination: range @name("port");
        }
        actions = { to_host_port; to_dispatcher; no_host; }
        const default_action = no_host();
        size = HOSTS_SIZE;
    }

    /* Which pairs of links may be joined: within a segment, and on the second pass across two. */
    action set_fate(bit<2> fate) { meta.fate = fate; }
    table fates {
        key = {
            hdr.again.isValid(): ternary;
            meta.place: ternary;
            meta.ends_here: ternary;
            meta.from_kind: ternary;
            meta.to_kind: ternary;
            meta.exit_kind: ternary;
        }
        actions = { set_fate; }
        const entries = {
            (false, PLACE_LAST, 1, EXTERNAL, LINK_HOSTS, _): set_fate(FATE_DELIVER);
            (false, PLACE_CHANGE, 0, EXTERNAL, _, _): set_fate(FATE_AGAIN);
            (false, ON_THE_WAY, 0, INTERNAL, EXTERNAL, _): set_fate(FATE_ONWARD);
            (false, ON_THE_WAY, 0, LINK_CORE, _, LINK_CORE): set_fate(FATE_ONWARD);
            (false, ON_THE_WAY, 0, LINK_PARENT, _, LINK_CHILD): set_fate(FATE_ONWARD);
            (false, ON_THE_WAY, 0, LINK_CHILD, _, LINK_PARENT): set_fate(FATE_ONWARD);
            (false, ON_THE_WAY, 0, LINK_CHILD, _, LINK_PEER): set_fate(FATE_ONWARD);
            (false, ON_THE_WAY, 0, LINK_PEER, _, LINK_CHILD): set_fate(FATE_ONWARD);
            (true, PLACE_INSIDE, 0, LINK_CORE, _, LINK_CHILD): set_fate(FATE_ONWARD);
            (true, PLACE_INSIDE, 0, LINK_CHILD, _, LINK_CORE): set_fate(FATE_ONWARD);
            (true, PLACE_INSIDE, 0, LINK_CHILD, _, LINK_CHILD): set_fate(FATE_ONWARD);
        }
        const default_action = set_fate(FATE_CPU);
    }

    /* What a link cannot carry: too much, or over IPv6 a datagram with no checksum to update. */
    action set_refused(bit<1> refused) { meta.refused = refused; }
    table refusals {
        key = {
            meta.to: ternary @name("link");
            hdr.udp.checksum: ternary @name("checksum");
            hdr.udp.length: range @name("length");
        }
        actions = { set_refused; }
        const default_action = set_refused(0);
        size = REFUSALS_SIZE;
    }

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
        meta.sum_ipv4 = true;
        meta.sum_udp_ipv4 = meta.has_checksum;
        meta.sum_udp_ipv6 = false;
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
        meta.sum_udp_ipv4 = false;
        meta.sum_udp_ipv6 = true;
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
        meta.sum_udp_ipv4 = false;
        meta.sum_udp_ipv6 = false;
        hdr.again.setInvalid();
    }

    /* The CPU is to see the packet as it was before its first pass. */
    action step_back() { hdr.path.pointer = hdr.path.pointer - NEXT_SEGMENT; }
    action unfold() {
        hdr.previous_info.seg_id = hdr.previous_info.seg_id ^ hdr.previous_hop.mac_start;
    }

    action from_cpu() { FROM_CPU; }

    /* Arithmetic needs whole bytes, and a hash unit is the chip's way to shift a field into one. */
    HASH_UNIT(widen0, 8, IDENTITY);
    HASH_UNIT(widen1, 8, IDENTITY);
    HASH_UNIT(widen2, 8, IDENTITY);
    HASH_UNIT(quadruple, 16, IDENTITY);
    action read_length0() { HASH(widen0, 8, IDENTITY, meta.length0, 2w0, hdr.path.length0); }
    action read_length1() { HASH(widen1, 8, IDENTITY, meta.length1, 2w0, hdr.path.length1); }
    action read_length2() { HASH(widen2, 8, IDENTITY, meta.length2, 2w0, hdr.path.length2); }
    action read_size() {
        HASH(quadruple, 16, IDENTITY, meta.stated_size, 6w0, hdr.scion.header_words, 2w0);
    }

    action begin() {
        meta.hop = hdr.path.pointer & 0x3f;
        meta.header_size = hdr.udp.length - hdr.scion.payload_length;
        meta.seg_id = hdr.info.seg_id;
        meta.wrong_entry = 0;
        meta.wrong_previous = 0;
        meta.sound = 0;
        meta.has_checksum = false;
        meta.sum_ipv4 = false;
        meta.sum_udp_ipv4 = false;
        meta.sum_udp_ipv6 = false;
    }

    action measure_first() {
        meta.past0 = meta.hop - meta.length0;
        meta.hop_count = meta.length0 + meta.length1;
        meta.header_size = meta.header_size - meta.stated_size;
        meta.datagram_size = meta.datagram_size - hdr.udp.length;
        meta.spare_words = hdr.scion.header_words - meta.fixed_words;
    }

    action measure_second() {
        meta.past1 = meta.past0 - meta.length1;
        meta.hop_count = meta.hop_count + meta.length2;
    }

    action measure_third() { meta.past2 = meta.past1 - meta.length2; }

    apply {
        begin();
        peering.apply();
        if (hdr.info.forwards == 1) {
            meta.entry_interface = hdr.hop.cons_ingress;
            meta.exit_interface = hdr.hop.cons_egress;
        } else {
            meta.entry_interface = hdr.hop.cons_egress;
            meta.exit_interface = hdr.hop.cons_ingress;
        }
        if (hdr.previous_info.forwards == 1) {
            meta.previous_interface = hdr.previous_hop.cons_ingress;
        } else {
            meta.previous_interface = hdr.previous_hop.cons_egress;
        }
        if (hdr.ipv4.isValid()) {
            meta.datagram_size = hdr.ipv4.length - 20;
            links_ipv4.apply();
        } else {
            meta.datagram_size = hdr.ipv6.length;
            links_ipv6.apply();
        }

        /* Against the segment's direction, the ingress router takes its own hop out of SegID. */
        if (meta.from_kind[2:2] == 1 && hdr.info.forwards == 0 && meta.at_peering == 0 &&
            !hdr.again.isValid()) {
            meta.seg_id = hdr.info.seg_id ^ hdr.hop.mac_start;
        }
        hop_fields.apply();

        /* The rest of the checks share the stages that so large a table takes. */
        read_length0();
        read_length1();
        read_length2();
        read_size();
        layouts.apply();
        source_as.apply();
        destination_as.apply();
        source_hosts.apply();
        measure_first();
        measure_second();
        measure_third();
        hop_counts.apply();
        if (hdr.udp.isValid() && hdr.udp.checksum != 0) {
            meta.has_checksum = true;
            if (hdr.ipv4.isValid()) {
                meta.sum_udp_ipv4 = true;
            } else {
                meta.sum_udp_ipv6 = true;
            }
        }
        entries_by.apply();
        previous_entries_by.apply();
        if (meta.ends_here == 1) {
            hosts.apply();
        } else {
            exits.apply();
        }
        if (meta.entered_by != meta.from) {
            meta.wrong_entry = 1;
        }
        if (meta.came_by != meta.from) {
            meta.wrong_previous = 1;
        }
        places.apply();
        if (!PARSER_FAILED) {
            soundness.apply();
        }
        admission.apply();
        fates.apply();
        refusals.apply();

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
        UPDATE_CHECKSUM(ipv4_sum, meta.sum_ipv4, hdr.ipv4.checksum, IPV4_FIELDS(hdr.ipv4));
        UPDATE_UDP_CHECKSUM(udp_ipv4_sum, meta.sum_udp_ipv4, hdr.udp.checksum, CHANGING(hdr.ipv4));
        UPDATE_UDP_CHECKSUM(udp_ipv6_sum, meta.sum_udp_ipv6, hdr.udp.checksum, CHANGING(hdr.ipv6));
        EMIT_HEADERS;
    }
}
