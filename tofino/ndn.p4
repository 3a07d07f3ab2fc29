/*
 * NDN, after Miguel, Signorello and Ramos, "Named Data Networking with Programmable Switches".
 *
 * Each component of a name is hashed. The low bits of the hashes are the hashtray, which finds the
 * longest prefix; the whole hashes then confirm it. The PIT is a row of registers, and a name owns
 * its cell by a fingerprint. The switch forwards the first Interest for a name, gathers those that
 * follow closely, and multicasts the Data. The CPU gets the rest, and a copy of that Data.
 *
 * EACH_COMPONENT(X) is X(0, 1) X(1, 2) and so on to X(n, end), one for each block.
 */

const bit<16> ETHER_NDN = 0x8624;

/* In ticks. A cell is held well beyond any lifetime, so that a retransmission is known for one. */
#define SUPPRESSION 153
#define HOLD 0x40000

/* What the parser found. */
const bit<8> INTEREST = 1;
const bit<8> DATA = 2;

/* What the PIT made of it, and then what is to be done. */
const bit<8> UNDECIDED = 0;
const bit<8> FIRST_INTEREST = 1;
const bit<8> LATER_INTEREST = 2;
const bit<8> AWAITED_DATA = 3;
const bit<8> AGGREGATED = 4;

/* What the CPU is told, as in lib/ndn/offload.h. */
const bit<7> VERDICT_DELIVERED = 1;
const bit<7> VERDICT_LOOPED = 2;

/* From ingress to egress. */
header bridge_h {
    bit<32> ports;
    bit<16> size;
}

/* A type and a length of one byte each. */
header head_h {
    bit<8> type;
    bit<8> length;
}

header bytes_1_h { bit<8> bytes; }
header bytes_2_h { bit<16> bytes; }
header bytes_4_h { bit<32> bytes; }
header bytes_8_h { bit<64> bytes; }

header nonce_h {
    bit<16> head;
    bit<32> value;
}

header lifetime_h { bit<32> element; }

header hop_limit_h {
    bit<16> head;
    bit<8> value;
}

/* The chip extracts only fixed sizes, so a value is taken in pieces, by the bits of its length. */
#define COMPONENT_HEADERS(i, next) \
    head_h component_##i; \
    bytes_8_h eight_##i; \
    bytes_4_h four_##i; \
    bytes_2_h two_##i; \
    bytes_1_h one_##i;

struct headers_t {
    cpu_h cpu;
    bridge_h bridge;
    ethernet_h ethernet;
    ipv4_h ipv4;
    udp_h udp;
    head_h packet;
    bytes_2_h long_length;
    head_h name;
    EACH_COMPONENT(COMPONENT_HEADERS)
    head_h must_be_fresh;
    nonce_h nonce;
    lifetime_h lifetime;
    hop_limit_h hop_limit;
}

#define COMPONENT_HASH(i, next) bit<32> hash_##i;

struct metadata_t {
    EACH_COMPONENT(COMPONENT_HASH)
    bit<32> fingerprint;
    bit<32> owner;       /* the fingerprint that was in the cell, or 0 */
    bit<32> port;        /* the bit of the port that it came by */
    bit<32> other_ports;
    bit<32> ports;       /* where it goes */
    bit<32> selectors;
    bit<32> now;
    bit<32> lifetime;
    bit<32> quarter;
    bit<32> deadline;
    bit<CELL_BITS> cell;
    bit<16> packet;      /* the first two heads, each as one number */
    bit<16> name;
    bit<16> size;        /* of the NDN packet */
    bit<16> after_name;
    bit<16> udp_overhead;
    bit<16> ip_overhead;
    bit<8> kind;
    bit<8> admitted;     /* its kind, if the switch can deal with it */
    bit<8> step;
    bit<8> cached;
    bit<8> looped;
    bit<8> recent;
    bit<8> alive;
    bool bad_checksum;
    bool new_checksum;
}

/* Generic components, keywords, and the types of the naming conventions. */
#define COMPONENT_STATES(i, next) \
    state before_##i { \
        transition select(pkt.lookahead<bit<8>>()) { \
            0x08: component_##i; \
            0x20: component_##i; \
            0x30 &&& 0xf0: component_##i; \
            default: before_end; \
        } \
    } \
    state component_##i { \
        pkt.extract(hdr.component_##i); \
        COUNT_DOWN(left, 2); \
        transition select(hdr.component_##i.length) { \
            8 &&& 0xf8: eight_##i; \
            4 &&& 0xfc: four_##i; \
            2 &&& 0xfe: two_##i; \
            1: one_##i; \
            default: accept; \
        } \
    } \
    state eight_##i { \
        pkt.extract(hdr.eight_##i); \
        COUNT_DOWN(left, 8); \
        transition select(hdr.component_##i.length) { \
            4 &&& 4: four_##i; \
            2 &&& 2: two_##i; \
            1 &&& 1: one_##i; \
            default: before_##next; \
        } \
    } \
    state four_##i { \
        pkt.extract(hdr.four_##i); \
        COUNT_DOWN(left, 4); \
        transition select(hdr.component_##i.length) { \
            2 &&& 2: two_##i; \
            1 &&& 1: one_##i; \
            default: before_##next; \
        } \
    } \
    state two_##i { \
        pkt.extract(hdr.two_##i); \
        COUNT_DOWN(left, 2); \
        transition select(hdr.component_##i.length) { \
            1 &&& 1: one_##i; \
            default: before_##next; \
        } \
    } \
    state one_##i { \
        pkt.extract(hdr.one_##i); \
        COUNT_DOWN(left, 1); \
        transition before_##next; \
    }

/* 'left' counts the bytes of a whole Interest, or of a Data's name. It must come out even. */
parser PipelineParser(PARSER_PARAMETERS) {
    COUNTER(left);
    VERIFIER(verifier);

    state start {
        PARSER_BEGIN;
        transition select(PARSER_PORT) {
            CPU_PORT: from_cpu;
            default: ethernet;
        }
    }
    state from_cpu {
        pkt.extract(hdr.cpu);
        transition accept;
    }
    state ethernet {
        pkt.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHER_NDN: packet;
            ETHER_IPV4: ipv4;
            default: accept;
        }
    }
    state ipv4 {
        pkt.extract(hdr.ipv4);
        VERIFY_IPV4(verifier, hdr.ipv4, meta.bad_checksum);
        transition select(hdr.ipv4.version, hdr.ipv4.header_length, hdr.ipv4.flags,
                          hdr.ipv4.offset, hdr.ipv4.protocol) {
            (4, 5, 0 &&& 1, 0, PROTOCOL_UDP): udp;
            default: accept;
        }
    }
    state udp {
        pkt.extract(hdr.udp);
        transition packet;
    }
    state packet {
        meta.packet = pkt.lookahead<bit<16>>();
        transition select(pkt.lookahead<bit<16>>()) {
            0x06fd: long_data;
            0x00fc &&& 0x00fc: accept;
            0x0500 &&& 0xff00: interest;
            0x0600 &&& 0xff00: short_data;
            default: accept;
        }
    }
    state interest {
        pkt.extract(hdr.packet);
        COUNTER_SET(left, hdr.packet.length);
        transition interest_name;
    }
    state interest_name {
        meta.name = pkt.lookahead<bit<16>>();
        pkt.extract(hdr.name);
        COUNT_DOWN(left, 2);
        transition before_0;
    }
    state short_data {
        pkt.extract(hdr.packet);
        transition data_name;
    }
    state long_data {
        pkt.extract(hdr.packet);
        pkt.extract(hdr.long_length);
        transition data_name;
    }
    state data_name {
        meta.name = pkt.lookahead<bit<16>>();
        pkt.extract(hdr.name);
        COUNTER_SET(left, hdr.name.length);
        transition before_0;
    }

    EACH_COMPONENT(COMPONENT_STATES)

    state before_end {
        transition select(pkt.lookahead<bit<16>>()) {
            0x1200: must_be_fresh;
            0x0a04: nonce;
            0x1400 &&& 0xfe00: after_data_name;
            0x1600 &&& 0xff00: after_data_name;
            default: accept;
        }
    }
    state after_data_name {
        transition select(COUNTER_IS_ZERO(left)) {
            true: whole_data;
            false: accept;
        }
    }
    state whole_data {
        meta.kind = DATA;
        transition accept;
    }
    state must_be_fresh {
        pkt.extract(hdr.must_be_fresh);
        COUNT_DOWN(left, 2);
        transition select(pkt.lookahead<bit<16>>()) {
            0x0a04: nonce;
            default: accept;
        }
    }
    state nonce {
        pkt.extract(hdr.nonce);
        COUNT_DOWN(left, 6);
        transition after_nonce;
    }
    state after_nonce {
        transition select(COUNTER_IS_ZERO(left)) {
            true: whole_interest;
            false: before_lifetime;
        }
    }
    state before_lifetime {
        transition select(pkt.lookahead<bit<16>>()) {
            0x0c02: lifetime;
            0x2201: hop_limit;
            default: accept;
        }
    }
    state lifetime {
        pkt.extract(hdr.lifetime);
        COUNT_DOWN(left, 4);
        transition after_lifetime;
    }
    state after_lifetime {
        transition select(COUNTER_IS_ZERO(left)) {
            true: whole_interest;
            false: before_hop_limit;
        }
    }
    state before_hop_limit {
        transition select(pkt.lookahead<bit<16>>()) {
            0x2201: hop_limit;
            default: accept;
        }
    }
    state hop_limit {
        pkt.extract(hdr.hop_limit);
        COUNT_DOWN(left, 3);
        transition after_hop_limit;
    }
    state after_hop_limit {
        transition select(COUNTER_IS_ZERO(left)) {
            true: whole_interest;
            false: accept;
        }
    }
    state whole_interest {
        meta.kind = INTEREST;
        transition accept;
    }
}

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
#define PIT_TABLE(name, first, later) \
    table name { \
        key = { meta.step : ternary; } \
        actions = { first; later; @defaultonly NoAction; } \
        const default_action = NoAction(); \
        const entries = { \
            FIRST_INTEREST : first(); \
            LATER_INTEREST : later(); \
        } \
        size = 2; \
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
        size = 2;
    }

#endif
    /* A fingerprint, and when it took the cell. The chip's comparisons do not wrap as its clock does. */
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
        size = 3;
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
    PIT_TABLE(nonces, note_nonce, test_nonce)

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
    PIT_TABLE(sendings, note_sent, test_sent)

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
        size = 3;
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
        size = 5;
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
