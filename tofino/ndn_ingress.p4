/* NDN's ingress: the checks, the FIB, the PIT, and the choice of a multicast group. */

#define HASH_ACTION(i, next) \
    HASH_UNIT(hasher_##i, 32, CRC32); \
    action hash_component_##i() { \
        HASH(hasher_##i, 32, CRC32, meta.hash_##i, \
             OR_ZERO(hdr.component_##i, type), OR_ZERO(hdr.component_##i, length), \
             OR_ZERO(hdr.eight_##i, bytes), OR_ZERO(hdr.four_##i, bytes), \
             OR_ZERO(hdr.two_##i, bytes), OR_ZERO(hdr.one_##i, bytes)); \
    }
#define HASH_CALL(i, next) hash_component_##i();
#define HASH_FIELD(i, next) meta.hash_##i
#define BLOCK_KEY(i, next) meta.hash_##i[BLOCK_BITS - 1:0] : ternary @name(QUOTE(block_##i));
#define HASH_KEY(i, next) meta.hash_##i : exact @name(QUOTE(hash_##i));
#define KEEP_PARAMETER(i, next) bit<32> keep_##i
#define KEEP(i, next) meta.hash_##i = meta.hash_##i & keep_##i;
#define QUOTE(name) #name
#define CELL bit<CELL_BITS>

/*
 * One table makes all the accesses to a register. Each table takes a hash unit for its index, and a
 * stage has only six.
 */
#define PIT_TABLE(name, first, later, entries_size) \
    table name { \
        key = { meta.step : ternary; } \
        actions = { first; later; @defaultonly NoAction; } \
        const default_action = NoAction(); \
        const entries = { \
            FIRST_INTEREST : first(); \
            LATER_INTEREST : later(); \
        } \
        size = entries_size; \
    }

control PipelineIngress(INGRESS_PARAMETERS) {
    action to_port() { FROM_CPU; }

    action begin() {
        hdr.cpu.setValid();
        hdr.cpu.destination = 0xffffffffffff;
        hdr.cpu.source = 0x020000000001;
        hdr.cpu.ether_type = ETHER_CPU;
        hdr.cpu.zero = 0;
        hdr.cpu.port = INGRESS_PORT;
        meta.admitted = 0;
        meta.step = UNDECIDED;
        meta.cached = 0;
        meta.ports = 0;
        meta.now = INGRESS_TICKS;
    }

    /* Lengths, with one operation on a field in each action. */
    action measure_interest() { meta.size = meta.packet - (0x0500 - 2); }
    action measure_short_data() { meta.size = meta.packet - (0x0600 - 2); }
    action measure_long_data() { meta.size = hdr.long_length.bytes + 4; }
    action measure_overheads() {
        meta.after_name = meta.packet - meta.name;
        meta.udp_overhead = hdr.udp.length - meta.size;
        meta.ip_overhead = hdr.ipv4.length - meta.size;
    }

    /* A millisecond is 16 - 1 + 1/4 ticks. The clock is put on, so that unused cells look old. */
    action read_lifetime() { meta.lifetime = hdr.lifetime.element & 0xffff; }
    action assume_lifetime() { meta.lifetime = 4000; }
    action scale_lifetime() {
        meta.deadline = meta.lifetime << 4;
        meta.quarter = meta.lifetime >> 2;
        meta.now = meta.now + 2 * HOLD;
    }
    action trim_lifetime() {
        meta.deadline = meta.deadline - meta.lifetime;
        meta.quarter = meta.quarter + meta.now;
    }
    action set_deadline() { meta.deadline = meta.deadline + meta.quarter; }

    action from_face(bit<32> port, bit<32> other_ports) {
        meta.port = port;
        meta.other_ports = other_ports;
    }

    table arrivals {
        key = {
            INGRESS_PORT : ternary @name("port");
            hdr.ethernet.source : ternary @name("mac");
            hdr.udp.isValid() : ternary @name("udp");
            meta.bad_checksum : ternary @name("bad_checksum");
            hdr.ipv4.source : ternary @name("source");
            hdr.ipv4.destination : ternary @name("destination");
            hdr.udp.source : ternary @name("source_port");
            hdr.udp.destination : ternary @name("destination_port");
            meta.udp_overhead : ternary @name("udp_overhead");
            meta.ip_overhead : ternary @name("ip_overhead");
        }
        actions = { from_face; NoAction; }
        const default_action = NoAction();
        size = ARRIVALS_SIZE;
    }

    action admit(bit<32> selectors) {
        meta.admitted = meta.kind;
        meta.selectors = selectors;
    }
    action refuse() { }

    /* The lengths must agree with what the parser found. */
    table shapes {
        key = {
            meta.kind : ternary @name("kind");
            meta.packet : ternary @name("packet");
            meta.name : ternary @name("name");
            hdr.component_0.isValid() : ternary @name("named");
            meta.after_name : ternary @name("after_name");
            hdr.must_be_fresh.isValid() : ternary @name("must_be_fresh");
            hdr.lifetime.isValid() : ternary @name("has_lifetime");
            meta.lifetime : ternary @name("lifetime");
            hdr.hop_limit.isValid() : ternary @name("has_hop_limit");
            hdr.hop_limit.value : ternary @name("hop_limit");
            meta.size : range @name("size");
        }
        actions = { admit; refuse; }
        const default_action = refuse();
        size = SHAPES_SIZE;
    }

    EACH_COMPONENT(HASH_ACTION)

    HASH_UNIT(fingerprinter, 32, CRC32);
    HASH_UNIT(indexer, CELL_BITS, CRC16);
    action take_fingerprint() {
        HASH(fingerprinter, 32, CRC32, meta.fingerprint, LIST_COMPONENTS(HASH_FIELD));
    }
    action choose_cell() {
        HASH(indexer, CELL_BITS, CRC16, meta.cell, LIST_COMPONENTS(HASH_FIELD));
    }

    /* Clears the hashes beyond the prefix. */
    action shorten(LIST_COMPONENTS(KEEP_PARAMETER)) { EACH_COMPONENT(KEEP) }

    table hashtrays {
        key = { EACH_COMPONENT(BLOCK_KEY) }
        actions = { shorten; NoAction; }
        const default_action = NoAction();
        size = HASHTRAYS_SIZE;
    }

    action route(bit<32> ports) { meta.ports = ports & meta.other_ports; }

    /* Parts the prefixes that share a hashtray, and turns away a name that only looks like one. */
    table routes {
        key = { EACH_COMPONENT(HASH_KEY) }
        actions = { route; NoAction; }
        const default_action = NoAction();
        size = ROUTES_SIZE;
    }

#if CONTENT_STORE
    /* The names whose Data the CPU has seen. It forwards the Interest if it has not kept that. */
    REGISTER(stored, bit<32>, CELL, STORED_SIZE);
    OPERATION(stored_write, stored, bit<32>, CELL, bit<8>,
        value = meta.fingerprint;
        result = 0;)
    OPERATION(stored_test, stored, bit<32>, CELL, bit<8>,
        result = 0;
        if (value == meta.fingerprint) { result = 1; })
    action note_stored() { OPERATE(stored_write, meta.cell, meta.cached); }
    action test_stored() { OPERATE(stored_test, meta.cell, meta.cached); }

    table stored_names {
        key = { meta.admitted : ternary; }
        actions = { test_stored; note_stored; @defaultonly NoAction; }
        const default_action = NoAction();
        const entries = {
            INTEREST : test_stored();
            DATA : note_stored();
        }
        size = STORED_NAMES_SIZE;
    }

#endif
    /* A fingerprint, and when it took the cell. The clock wraps, but comparisons do not. */
    REGISTER(pit_owner, pair_t, CELL, PIT_OWNER_SIZE);
    OPERATION(owner_claim, pit_owner, pair_t, CELL, bit<32>,
        result = 0;
        if (meta.now > SECOND(value) + HOLD || SECOND(value) > meta.now + HOLD) {
            FIRST(value) = meta.fingerprint;
            SECOND(value) = meta.now;
        } else {
            result = FIRST(value);
        })
    OPERATION(owner_release, pit_owner, pair_t, CELL, bit<32>,
        result = FIRST(value);
        if (FIRST(value) == meta.fingerprint) {
            FIRST(value) = 0;
            SECOND(value) = meta.now - 2 * HOLD;
        })
    action claim_cell() {
        OPERATE(owner_claim, meta.cell, meta.owner);
        meta.step = FIRST_INTEREST;
    }
    action release_cell() {
        OPERATE(owner_release, meta.cell, meta.owner);
        meta.step = AWAITED_DATA;
    }
    action follow_first() { meta.step = LATER_INTEREST; }
    action give_up() { meta.step = UNDECIDED; }

    table owners {
        key = {
            meta.admitted : ternary;
            meta.ports : ternary;
            meta.cached : ternary;
        }
        actions = { claim_cell; release_cell; NoAction; }
        const default_action = NoAction();
        const entries = {
            (INTEREST, 0, _) : NoAction();
            (INTEREST, _, 0) : claim_cell();
            (DATA, _, _) : release_cell();
        }
        size = OWNERS_SIZE;
    }

    /* The first Interest's nonce and port. */
    REGISTER(pit_nonce, pair_t, CELL, PIT_NONCE_SIZE);
    OPERATION(nonce_write, pit_nonce, pair_t, CELL, bit<8>,
        FIRST(value) = hdr.nonce.value;
        SECOND(value) = meta.port;
        result = 0;)
    OPERATION(nonce_test, pit_nonce, pair_t, CELL, bit<8>,
        result = 0;
        if (FIRST(value) == hdr.nonce.value && SECOND(value) != meta.port) { result = 1; })
    action note_nonce() { OPERATE(nonce_write, meta.cell, meta.looped); }
    action test_nonce() { OPERATE(nonce_test, meta.cell, meta.looped); }
    PIT_TABLE(nonces, note_nonce, test_nonce, NONCES_SIZE)

    /* Until when others may join it, and its selectors, which theirs must equal. */
    REGISTER(pit_sent, pair_t, CELL, PIT_SENT_SIZE);
    OPERATION(sent_write, pit_sent, pair_t, CELL, bit<8>,
        FIRST(value) = meta.now + SUPPRESSION;
        SECOND(value) = meta.selectors;
        result = 0;)
    OPERATION(sent_test, pit_sent, pair_t, CELL, bit<8>,
        result = 0;
        if (FIRST(value) > meta.now && SECOND(value) == meta.selectors) { result = 1; })
    action note_sent() { OPERATE(sent_write, meta.cell, meta.recent); }
    action test_sent() { OPERATE(sent_test, meta.cell, meta.recent); }
    PIT_TABLE(sendings, note_sent, test_sent, SENDINGS_SIZE)

    REGISTER(pit_expiry, bit<32>, CELL, PIT_EXPIRY_SIZE);
    OPERATION(expiry_write, pit_expiry, bit<32>, CELL, bit<8>,
        value = meta.deadline;
        result = 0;)
    OPERATION(expiry_extend, pit_expiry, bit<32>, CELL, bit<8>,
        if (value < meta.deadline) { value = meta.deadline; }
        result = 0;)
    OPERATION(expiry_test, pit_expiry, bit<32>, CELL, bit<8>,
        result = 0;
        if (value > meta.now) { result = 1; })
    action note_expiry() { OPERATE(expiry_write, meta.cell, meta.alive); }
    action extend_expiry() { OPERATE(expiry_extend, meta.cell, meta.alive); }
    action test_expiry() { OPERATE(expiry_test, meta.cell, meta.alive); }

    table expiries {
        key = { meta.step : ternary; }
        actions = { note_expiry; extend_expiry; test_expiry; @defaultonly NoAction; }
        const default_action = NoAction();
        const entries = {
            FIRST_INTEREST : note_expiry();
            LATER_INTEREST : extend_expiry();
            AWAITED_DATA : test_expiry();
        }
        size = EXPIRIES_SIZE;
    }

    /* A bit for each port that waits. */
    REGISTER(pit_ports, bit<32>, CELL, PIT_PORTS_SIZE);
    OPERATION(ports_write, pit_ports, bit<32>, CELL, bit<32>,
        value = meta.port;
        result = value;)
    OPERATION(ports_add, pit_ports, bit<32>, CELL, bit<32>,
        value = value | meta.port;
        result = value;)
    OPERATION(ports_remove, pit_ports, bit<32>, CELL, bit<32>,
        value = value & meta.other_ports;
        result = value;)
    OPERATION(ports_read, pit_ports, bit<32>, CELL, bit<32>,
        result = value;)
    action open_entry() {
        OPERATE(ports_write, meta.cell, meta.owner);
        hdr.hop_limit.value = hdr.hop_limit.value - 1;
    }
    action join_entry() {
        OPERATE(ports_add, meta.cell, meta.owner);
        meta.step = AGGREGATED;
    }
    action leave_to_cpu() { OPERATE(ports_remove, meta.cell, meta.owner); }
    action report_loop() { hdr.cpu.zero = VERDICT_LOOPED; }
    action satisfy() {
        OPERATE(ports_read, meta.cell, meta.ports);
        hdr.cpu.zero = VERDICT_DELIVERED;
    }

    table downstreams {
        key = {
            meta.step : ternary;
            meta.looped : ternary;
            meta.recent : ternary;
            meta.alive : ternary;
        }
        actions = { open_entry; join_entry; leave_to_cpu; report_loop; satisfy; give_up; }
        const default_action = give_up();
        const entries = {
            (FIRST_INTEREST, _, _, _) : open_entry();
            (LATER_INTEREST, 1, _, _) : report_loop();
            (LATER_INTEREST, 0, 1, _) : join_entry();
            (LATER_INTEREST, 0, 0, _) : leave_to_cpu();
            (AWAITED_DATA, _, _, 1) : satisfy();
        }
        size = DOWNSTREAMS_SIZE;
    }

    action replicate(MulticastGroupId_t group) {
        MULTICAST(group);
        hdr.bridge.setValid();
        hdr.bridge.ports = meta.ports & meta.other_ports;
        hdr.bridge.size = meta.size;
    }
    action discard() { DROP; }
    action to_cpu() { SEND(CPU_PORT); }

    /* One port has its own group. Several share that of all ports, which egress thins out. */
    table groups {
        key = {
            meta.step : ternary @name("step");
            meta.ports : ternary @name("ports");
        }
        actions = { replicate; discard; to_cpu; }
        const default_action = to_cpu();
        size = GROUPS_SIZE;
    }

    apply {
        if (hdr.cpu.isValid()) {
            to_port();
        } else {
            begin();
            EACH_COMPONENT(HASH_CALL)
            if (hdr.long_length.isValid()) {
                measure_long_data();
            } else if (meta.kind == DATA) {
                measure_short_data();
            } else {
                measure_interest();
            }
            if (hdr.lifetime.isValid()) {
                read_lifetime();
            } else {
                assume_lifetime();
            }
            measure_overheads();
            scale_lifetime();
            trim_lifetime();
            set_deadline();
            if (!PARSER_FAILED) {
                if (arrivals.apply().hit) {
                    shapes.apply();
                }
            }
            take_fingerprint();
            choose_cell();

            if (hashtrays.apply().hit) {
                routes.apply();
            }
#if CONTENT_STORE
            stored_names.apply();
#endif
            owners.apply();
            if (meta.step != FIRST_INTEREST || meta.owner != 0) {
                if (meta.owner != meta.fingerprint) {
                    give_up();
                } else if (meta.step == FIRST_INTEREST) {
                    follow_first();
                }
            }
            nonces.apply();
            sendings.apply();
            expiries.apply();
            downstreams.apply();
            groups.apply();
        }
    }
}
