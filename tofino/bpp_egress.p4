/* BPP's interpreter, which runs the commands that ingress has admitted. */

#define EXTRACT_SLOT(k, unused) pkt.extract(hdr.slot_##k);

parser PipelineEgressParser(EGRESS_PARSER_PARAMETERS) {
    state start {
        EGRESS_PARSER_BEGIN;
        pkt.extract(hdr.bridge);
        pkt.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHER_IPV4: ipv4;
            default: ipv6;
        }
    }
    state ipv4 {
        pkt.extract(hdr.ipv4);
        transition collateral;
    }
    state ipv6 {
        pkt.extract(hdr.ipv6);
        transition collateral;
    }
    state collateral {
        pkt.extract(hdr.collateral);
        transition command_0;
    }
    COMMAND_STATES
    state slots {
        EACH_SLOT(EXTRACT_SLOT, _)
        transition accept;
    }
}

/*
 * An ALU reaches only the sixteen containers of its group. The slots, the items and the
 * accumulators fill one, so a literal has to come in by way of a hash unit.
 */
#define LOAD(accumulator, value) accumulator = value
#define SUBTRACT(accumulator, value) accumulator = value - accumulator

/* On Tofino 2 only twelve of them can add, so the wait is worked out elsewhere and copied in. */
#if TOFINO2
#define WAIT meta.wait
#else
#define WAIT hdr.bridge.time
#endif

#define SLOT_OPERAND(k, unit, operation, accumulator) \
    action unit##_slot_##k() { operation(accumulator, hdr.slot_##k.low); }
#define SLOT_OPERAND_NAME(k, unit) unit##_slot_##k;
#define SLOT_OPERAND_ENTRY(k, unit) (SLOT, k) : unit##_slot_##k();

/* Does the operation with whatever a parameter stands for. */
#define OPERAND_TABLE(unit, operation, accumulator, tag, value) \
    COPIER(unit##_copier); \
    action unit##_literal() { operation(accumulator, COPY(unit##_copier, value)); } \
    action unit##_time() { operation(accumulator, WAIT); } \
    action unit##_enqueue_depth() { operation(accumulator, meta.enqueue_depth); } \
    action unit##_dequeue_depth() { operation(accumulator, meta.dequeue_depth); } \
    EACH_SLOT(SLOT_OPERAND, unit, operation, accumulator) \
    table unit { \
        key = { tag : ternary; value : ternary; } \
        actions = { \
            unit##_literal; unit##_time; unit##_enqueue_depth; unit##_dequeue_depth; \
            EACH_SLOT(SLOT_OPERAND_NAME, unit) \
            @defaultonly NoAction; \
        } \
        const default_action = NoAction(); \
        const entries = { \
            (LITERAL, _) : unit##_literal(); \
            (ITEM, 0 &&& 0xfffffffe) : unit##_time(); \
            (ITEM, 2) : unit##_enqueue_depth(); \
            (ITEM, 3) : unit##_dequeue_depth(); \
            EACH_SLOT(SLOT_OPERAND_ENTRY, unit) \
        } \
        size = 14; \
    }

#define SLOT_STORES(k, unit, accumulator) \
    action unit##_sum_##k() { hdr.slot_##k.low = hdr.slot_##k.low + accumulator; } \
    action unit##_put_##k() { hdr.slot_##k.low = accumulator; }
#define SLOT_STORE_NAMES(k, unit) unit##_sum_##k; unit##_put_##k;
#define SLOT_STORE_ENTRIES(k, unit) \
    (ACTION_SUM, k) : unit##_sum_##k(); \
    (ACTION_PUT, k) : unit##_put_##k();

#define STORE_TABLE(unit, accumulator, term) \
    EACH_SLOT(SLOT_STORES, unit, accumulator) \
    table unit { \
        key = { term.code : ternary; term.target : ternary; } \
        actions = { discard; EACH_SLOT(SLOT_STORE_NAMES, unit) @defaultonly NoAction; } \
        const default_action = NoAction(); \
        const entries = { \
            (ACTION_DROP, _) : discard(); \
            EACH_SLOT(SLOT_STORE_ENTRIES, unit) \
        } \
        size = 21; \
    }

#define TERM_TABLES(n, accumulator) \
    OPERAND_TABLE(right_##n, LOAD, accumulator, hdr.condition_##n.right_tag, \
                  hdr.condition_##n.right) \
    OPERAND_TABLE(left_##n, SUBTRACT, accumulator, hdr.condition_##n.left_tag, \
                  hdr.condition_##n.left) \
    OPERAND_TABLE(source_##n, LOAD, accumulator, hdr.action_##n.source_tag, hdr.action_##n.source) \
    STORE_TABLE(store_##n, accumulator, hdr.action_##n)

/* A difference is negative, zero or neither, and a relation has a bit for each of those. */
#define COMMAND_TABLES(i, next) \
    TERM_TABLES(i##a, meta.a) \
    TERM_TABLES(i##b, meta.b) \
    table truth_##i { \
        key = { \
            hdr.condition_##i##a.code : ternary @name("code_a"); \
            hdr.condition_##i##b.code : ternary @name("code_b"); \
            meta.a : ternary @name("difference_a"); \
            meta.b : ternary @name("difference_b"); \
        } \
        actions = { conclude; } \
        const default_action = conclude(0); \
        size = GRADING_SIZE; \
    }

#define RUN_COMMAND(i, next) \
    if (hdr.command_##i.isValid()) { \
        right_##i##a.apply(); \
        right_##i##b.apply(); \
        left_##i##a.apply(); \
        left_##i##b.apply(); \
        truth_##i.apply(); \
        source_##i##a.apply(); \
        source_##i##b.apply(); \
        if (meta.holds == 1) { \
            store_##i##a.apply(); \
            store_##i##b.apply(); \
        } \
    }

control PipelineEgress(EGRESS_PARAMETERS) {
    COPIER(clock_copier);
    COPIER(enqueue_copier);
    COPIER(dequeue_copier);
    action read_clock() { SUBTRACT(hdr.bridge.time, COPY(clock_copier, EGRESS_TIME[31:0])); }
    action read_enqueue_depth() { meta.enqueue_depth = COPY(enqueue_copier, ENQUEUE_DEPTH); }
    action read_dequeue_depth() { meta.dequeue_depth = COPY(dequeue_copier, DEQUEUE_DEPTH); }
#if TOFINO2
    COPIER(wait_copier);
    action copy_wait() { meta.wait = COPY(wait_copier, hdr.bridge.time); }
#endif
    action conclude(bit<1> holds) { meta.holds = holds; }
    action discard() { EGRESS_DROP; }

    EACH_COMMAND(COMMAND_TABLES)

    apply {
        read_clock();
        read_enqueue_depth();
        read_dequeue_depth();
#if TOFINO2
        copy_wait();
#endif
        EACH_COMMAND(RUN_COMMAND)
        hdr.bridge.setInvalid();
    }
}

control PipelineEgressDeparser(EGRESS_DEPARSER_PARAMETERS) {
    apply { EMIT_HEADERS; }
}
