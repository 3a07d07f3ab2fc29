/*
 * An IP router that runs BPP's fixed template, after François et al., "BPP over P4".
 *
 * The commands run in egress, where the queue's figures are known but a packet can no longer turn
 * to the CPU. So ingress admits only commands that cannot fail, with values so small that the low
 * 31 bits of each slot will hold every result.
 *
 * EACH_COMMAND(X) is X(0, 1) X(1, 2) and so on to X(n, end).
 */
#if TOFINO
#if !TOFINO2
/*
 * The slots lie past the 160 bytes that the egress parser reads with its threads on, so the
 * assembler is to turn them off. p4test does not know the option.
 */
#ifdef __p4c_major__
@command_line("--disable-parse-max-depth-limit")
#endif
#endif
#endif
const bit<16> MORE_COMMANDS = 0x4000;

/* A parameter's tag. A literal may be marked as nanoseconds. */
#define LITERAL 0x22 &&& 0xfb
const bit<8> SLOT = 0x42;
const bit<8> ITEM = 0x62;

const bit<8> ACTION_SUM = 0x01;
const bit<8> ACTION_PUT = 0x02;
const bit<8> ACTION_DROP = 0xff;

#define EACH_SLOT(X, ...) X(0, __VA_ARGS__) X(1, __VA_ARGS__) X(2, __VA_ARGS__) \
    X(3, __VA_ARGS__) X(4, __VA_ARGS__) X(5, __VA_ARGS__) X(6, __VA_ARGS__) X(7, __VA_ARGS__) \
    X(8, __VA_ARGS__) X(9, __VA_ARGS__)
#define QUOTE(name) #name

/* From ingress to egress: when the packet arrived, and then how long it waited. */
header bridge_h { bit<32> time; }

header collateral_h {
    bit<8> flags;
    bit<8> protocol;
    bit<8> hops;
    bit<8> reported;
    bit<16> length;
    bit<16> commands_length;
    bit<16> metadata_length;
}

header command_h {
    bit<16> head;
    bit<8> conditions_length;
}

header condition_h {
    bit<8> code;
    bit<8> left_tag;
    bit<32> left;
    bit<8> right_tag;
    bit<32> right;
}

header actions_h { bit<8> length; }

header action_h {
    bit<8> code;
    bit<8> count;
    bit<8> source_tag;
    bit<32> source;
    bit<8> target_tag;
    bit<32> target;
}

header slot_h {
    bit<32> high;
    bit<32> low;
}

#define SLOT_HEADER(k, unused) slot_h slot_##k;
#define COMMAND_HEADERS(i, next) \
    command_h command_##i; \
    condition_h condition_##i##a; \
    condition_h condition_##i##b; \
    actions_h actions_##i; \
    action_h action_##i##a; \
    action_h action_##i##b;

struct headers_t {
    cpu_h cpu;
    bridge_h bridge;
    ethernet_h ethernet;
    ipv4_h ipv4;
    ipv6_h ipv6;
    collateral_h collateral;
    EACH_COMMAND(COMMAND_HEADERS)
    EACH_SLOT(SLOT_HEADER, _)
}

/* How a term or the slots were graded; bpp_commands.c has the grades. */
#define COMMAND_GRADES(i, next) \
    bit<2> condition_##i##a; \
    bit<2> condition_##i##b; \
    bit<2> action_##i##a; \
    bit<2> action_##i##b;

struct metadata_t {
    EACH_COMMAND(COMMAND_GRADES)
    bit<32> high; /* the bits that are set in any slot */
    bit<32> low;
    bit<2> slots;
    bit<1> ordinary;
    bit<1> sound;
    bit<1> routed;
    bit<1> holds;
    bit<48> source;
    bit<48> destination;
    PortId_t port;
    bit<32> a; /* the accumulators of a command's two conditions, and then of its actions */
    bit<32> b;
#if TOFINO2
    bit<32> wait;
#endif
    bit<32> enqueue_depth;
    bit<32> dequeue_depth;
    bool bad_checksum;
    bool new_checksum;
}

#define COMMAND_STATE(i, next) \
    state command_##i { \
        pkt.extract(hdr.command_##i); \
        transition select(hdr.command_##i.head) { \
            MORE_COMMANDS &&& MORE_COMMANDS: inner_##i; \
            default: last_##i; \
        } \
    } \
    state inner_##i { \
        EXTRACT_TERMS(i); \
        transition command_##next; \
    } \
    state last_##i { \
        EXTRACT_TERMS(i); \
        transition slots; \
    }

#define EXTRACT_TERMS(i) \
    pkt.extract(hdr.condition_##i##a); \
    pkt.extract(hdr.condition_##i##b); \
    pkt.extract(hdr.actions_##i); \
    pkt.extract(hdr.action_##i##a); \
    pkt.extract(hdr.action_##i##b)

#define COMMAND_STATES \
    EACH_COMMAND(COMMAND_STATE) \
    state command_end { transition accept; }

/*
 * The header vector has no room for ingress to look at the slots, so the parser gathers their bits.
 * It can write to a container once in a state.
 */
#define SLOT_STATE(k, next) \
    @dontmerge("ingress") state slot_##k { \
        pkt.extract(hdr.slot_##k); \
        meta.high = meta.high | hdr.slot_##k.high; \
        meta.low = meta.low | hdr.slot_##k.low; \
        transition next; \
    }

parser PipelineParser(PARSER_PARAMETERS) {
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
            ETHER_IPV4: before_ipv4;
            ETHER_IPV6: before_ipv6;
            default: accept;
        }
    }
    state before_ipv4 {
        transition select(pkt.lookahead<bit<8>>()) {
            0x45: ipv4;
            default: accept;
        }
    }
    state ipv4 {
        pkt.extract(hdr.ipv4);
        VERIFY_IPV4(verifier, hdr.ipv4, meta.bad_checksum);
        /* Commands do not run in a fragment. */
        transition select(hdr.ipv4.flags, hdr.ipv4.offset, hdr.ipv4.protocol) {
            (0 &&& 1, 0, BPP_PROTOCOL): collateral;
            default: accept;
        }
    }
    state before_ipv6 {
        transition select(pkt.lookahead<bit<8>>()) {
            0x60 &&& 0xf0: ipv6;
            default: accept;
        }
    }
    state ipv6 {
        pkt.extract(hdr.ipv6);
        transition select(hdr.ipv6.protocol) {
            BPP_PROTOCOL: collateral;
            default: accept;
        }
    }
    state collateral {
        pkt.extract(hdr.collateral);
        transition select(hdr.collateral.flags) {
            0x18 &&& 0xf8: command_0;
            default: accept;
        }
    }
    COMMAND_STATES
    state slots {
        pkt.extract(hdr.slot_0);
        meta.high = hdr.slot_0.high;
        meta.low = hdr.slot_0.low;
        transition slot_1;
    }
    SLOT_STATE(1, slot_2) SLOT_STATE(2, slot_3) SLOT_STATE(3, slot_4) SLOT_STATE(4, slot_5)
    SLOT_STATE(5, slot_6) SLOT_STATE(6, slot_7) SLOT_STATE(7, slot_8) SLOT_STATE(8, slot_9)
    SLOT_STATE(9, accept)
}

#define GRADING_TABLE(term, ...) \
    action grade_##term(bit<2> grade) { meta.term = grade; } \
    table term { \
        key = { __VA_ARGS__ } \
        actions = { grade_##term; } \
        const default_action = grade_##term(0); \
        size = GRADING_SIZE; \
    }

#define CONDITION_TABLE(term) GRADING_TABLE(term, \
    hdr.term.code : ternary @name("code"); \
    hdr.term.left_tag : ternary @name("left_tag"); \
    hdr.term.left : ternary @name("left"); \
    hdr.term.right_tag : ternary @name("right_tag"); \
    hdr.term.right : ternary @name("right");)

#define ACTION_TABLE(term, ...) GRADING_TABLE(term, \
    hdr.term.code : ternary @name("code"); \
    hdr.term.count : ternary @name("count"); \
    hdr.term.source_tag : ternary @name("source_tag"); \
    hdr.term.source : ternary @name("source"); \
    hdr.term.target_tag : ternary @name("target_tag"); \
    hdr.term.target : ternary @name("target"); \
    __VA_ARGS__)

#define GRADING_TABLES(i, next) \
    CONDITION_TABLE(condition_##i##a) \
    CONDITION_TABLE(condition_##i##b) \
    ACTION_TABLE(action_##i##a, ) \
    ACTION_TABLE(action_##i##b, hdr.action_##i##a.target : ternary @name("earlier_target");)

#define GRADE_COMMAND(i, next) \
    condition_##i##a.apply(); \
    condition_##i##b.apply(); \
    action_##i##a.apply(); \
    action_##i##b.apply();

#define COMMAND_KEYS(i, next) \
    hdr.command_##i.head : ternary @name(QUOTE(head_##i)); \
    hdr.command_##i.conditions_length : ternary @name(QUOTE(conditions_length_##i)); \
    hdr.actions_##i.length : ternary @name(QUOTE(actions_length_##i)); \
    meta.condition_##i##a : ternary @name(QUOTE(condition_##i##a)); \
    meta.condition_##i##b : ternary @name(QUOTE(condition_##i##b)); \
    meta.action_##i##a : ternary @name(QUOTE(action_##i##a)); \
    meta.action_##i##b : ternary @name(QUOTE(action_##i##b));

/* What is not for plain forwarding: odd addresses and lengths, the last hop, the node's rules. */
#define SCREEN_TABLE(table_name, ip, entries) \
    table table_name { \
        key = { \
            hdr.ip.source : ternary @name("source"); \
            hdr.ip.destination : ternary @name("destination"); \
            hdr.ip.ttl : ternary @name("ttl"); \
            hdr.ip.protocol : ternary @name("protocol"); \
            hdr.collateral.isValid() : ternary @name("collateral"); \
            hdr.collateral.length : ternary @name("collateral_length"); \
            hdr.ip.length : range @name("length"); \
        } \
        actions = { pass; refuse; } \
        const default_action = refuse(); \
        size = entries; \
    }

#define ROUTE_TABLE(table_name, ip, entries) \
    table table_name { \
        key = { hdr.ip.destination : lpm @name("destination"); } \
        actions = { route; no_route; } \
        const default_action = no_route(); \
        size = entries; \
    }

control PipelineIngress(INGRESS_PARAMETERS) {
    action pass() { meta.ordinary = 1; }
    action refuse() { meta.ordinary = 0; }
    SCREEN_TABLE(screen4, ipv4, SCREEN4_SIZE)
    SCREEN_TABLE(screen6, ipv6, SCREEN6_SIZE)

    action route(PortId_t port, bit<48> source, bit<48> destination) {
        meta.routed = 1;
        meta.port = port;
        meta.source = source;
        meta.destination = destination;
    }
    action no_route() { meta.routed = 0; }
    ROUTE_TABLE(routes4, ipv4, ROUTES4_SIZE)
    ROUTE_TABLE(routes6, ipv6, ROUTES6_SIZE)

    EACH_COMMAND(GRADING_TABLES)
    GRADING_TABLE(slots, meta.high : ternary @name("high"); meta.low : ternary @name("low");)

    action judge(bit<1> sound) { meta.sound = sound; }

    table templates {
        key = {
            hdr.slot_9.isValid() : ternary @name("whole");
            hdr.collateral.flags : ternary @name("flags");
            hdr.collateral.hops : ternary @name("hops");
            hdr.collateral.length : ternary @name("length");
            hdr.collateral.commands_length : ternary @name("commands_length");
            hdr.collateral.metadata_length : ternary @name("metadata_length");
            meta.slots : ternary @name("slots");
            EACH_COMMAND(COMMAND_KEYS)
        }
        actions = { judge; }
        const default_action = judge(0);
        size = TEMPLATES_SIZE;
    }

    action to_port() { FROM_CPU; }
    action to_cpu() { TO_CPU(INGRESS_PORT); }
    action forward() { SEND(meta.port); }
    action enqueue() {
        SEND_BY_EGRESS(meta.port);
        hdr.bridge.setValid();
        hdr.bridge.time = INGRESS_TIME[31:0];
        hdr.collateral.hops = hdr.collateral.hops + 1;
    }

    table arrivals {
        key = {
            INGRESS_PORT : ternary @name("port");
            hdr.ethernet.destination : ternary @name("mac");
            meta.bad_checksum : ternary @name("bad_checksum");
            meta.ordinary : ternary @name("ordinary");
            meta.routed : ternary @name("routed");
            hdr.collateral.isValid() : ternary @name("collateral");
            meta.sound : ternary @name("sound");
        }
        actions = { forward; enqueue; @defaultonly to_cpu; }
        const default_action = to_cpu();
        size = ARRIVALS_SIZE;
    }

    action readdress() {
        hdr.ethernet.source = meta.source;
        hdr.ethernet.destination = meta.destination;
    }
    action age_ipv4() {
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
        meta.new_checksum = true;
    }
    action age_ipv6() { hdr.ipv6.ttl = hdr.ipv6.ttl - 1; }

    apply {
        meta.new_checksum = false;
        if (hdr.cpu.isValid()) {
            to_port();
        } else {
            if (PARSER_FAILED) {
                refuse();
            } else if (hdr.ipv4.isValid()) {
                screen4.apply();
                routes4.apply();
            } else if (hdr.ipv6.isValid()) {
                screen6.apply();
                routes6.apply();
            } else {
                refuse();
            }
            EACH_COMMAND(GRADE_COMMAND)
            slots.apply();
            templates.apply();
            if (arrivals.apply().hit) {
                readdress();
                if (hdr.ipv4.isValid()) {
                    age_ipv4();
                } else {
                    age_ipv6();
                }
            }
        }
    }
}

control PipelineDeparser(DEPARSER_PARAMETERS) {
    CHECKSUM(summer);

    apply {
        UPDATE_CHECKSUM(summer, meta.new_checksum, hdr.ipv4.checksum, IPV4_FIELDS(hdr.ipv4));
        EMIT_HEADERS;
    }
}
