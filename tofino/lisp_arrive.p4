/* Finds whether a tunnel ends here, and reads the packet that is carried into the metadata. */
control Arrive(INGRESS_PARAMETERS) {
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

    action begin() {
        meta.source_port = 0;
        meta.destination_port = 0;
        meta.lisp_flags = 0;
    }

    action measure() {
        meta.ttl = MINIMUM(meta.ttl, meta.inner_ttl);
        meta.tunnel_size = hdr.udp_length.value - meta.size;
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

        measure();
        soundness.apply();
        congestion.apply();
    }
}
