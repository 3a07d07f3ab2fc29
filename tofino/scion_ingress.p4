/* Verifies the hop field and the links on both sides of it, and so decides the packet's fate. */
control PipelineIngress(INGRESS_PARAMETERS) {
    /* Which link did it come by? A sender that no entry names is a host of the AS. */
    action arrive(bit<16> link, bit<3> kind) {
        meta.from = link;
        meta.from_kind = kind;
    }

    PLACE_EARLY table links_ipv4 {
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

    PLACE_EARLY table links_ipv6 {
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
    PLACE_EARLY table peering {
        key = {
            hdr.info.peering: exact @name("flag");
            CURRENT_HOP: exact @name("hop");
            hdr.path.length0: exact @name("length0");
        }
        actions = { set_at_peering; }
        const default_action = set_at_peering(0);
        size = PEERING_SIZE;
    }

    /* Ingress verification: the hop's entry must lie behind the link that the packet came by. */
    action set_entered_by(bit<16> link) { meta.entry = link ^ meta.from; }
    table entries_by {
        key = { meta.entry: exact @name("interface"); }
        actions = { set_entered_by; }
        const default_action = set_entered_by(0);
        size = ENTRIES_BY_SIZE;
    }

    action set_came_by(bit<16> link) { meta.previous_entry = link ^ meta.from; }
    table previous_entries_by {
        key = { meta.previous_entry: exact @name("interface"); }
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

    /* It is a table only so that it can be placed early: hop_fields waits for it. */
    action take_own_hop_out() { meta.seg_id = hdr.info.seg_id ^ hdr.hop.mac_start; }
    PLACE_EARLY table unfolding {
        actions = { take_own_hop_out; }
        const default_action = take_own_hop_out();
    }

    action set_verified() { meta.verified = 1; }
    action unverified() { meta.verified = 0; }

    /*
     * Two bits less let an entry fit one word of SRAM, which saves three stages. They are the
     * timestamp's highest, and the table soundness sees to it that the next implies them.
     */
    PLACE_LATE table hop_fields {
        key = {
            meta.seg_id: exact @name("seg_id");
            hdr.info.timestamp & 0x3fffffff: exact @name("timestamp");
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
            meta.entry: ternary;
            meta.previous_entry: ternary;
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

    apply {
        meta.seg_id = hdr.info.seg_id;
        peering.apply();
        if (hdr.info.forwards == 1) {
            meta.entry = hdr.hop.cons_ingress;
            meta.exit_interface = hdr.hop.cons_egress;
        } else {
            meta.entry = hdr.hop.cons_egress;
            meta.exit_interface = hdr.hop.cons_ingress;
        }
        if (hdr.previous_info.forwards == 1) {
            meta.previous_entry = hdr.previous_hop.cons_ingress;
        } else {
            meta.previous_entry = hdr.previous_hop.cons_egress;
        }
        if (hdr.ipv4.isValid()) {
            links_ipv4.apply();
        } else {
            links_ipv6.apply();
        }

        /* Against the segment's direction, the ingress router takes its own hop out of SegID. */
        if (meta.from_kind[2:2] == 1 && hdr.info.forwards == 0 && meta.at_peering == 0 &&
            !hdr.again.isValid()) {
            unfolding.apply();
        }
        hop_fields.apply();

        /* So large a table shares only its first and last stages with the rest of the checks. */
        Measure.apply(INGRESS_ARGUMENTS);
        source_as.apply();
        destination_as.apply();
        source_hosts.apply();
        entries_by.apply();
        previous_entries_by.apply();
        if (meta.ends_here == 1) {
            hosts.apply();
        } else {
            exits.apply();
        }
        admission.apply();
        fates.apply();
        refusals.apply();
        Rewrite.apply(INGRESS_ARGUMENTS);
    }
}
