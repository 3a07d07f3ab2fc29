/*
 * The glue for Tofino and Tofino 2. A pipeline reaches its architecture only through these macros,
 * and v1model.p4 defines the same ones.
 */
#include <core.p4>
#if TOFINO2
#include <t2na.p4>
#else
#include <tna.p4>
#endif

/* The parser's start state begins with PARSER_BEGIN, and may then select on PARSER_PORT. */
#define PARSER_PARAMETERS packet_in pkt, out headers_t hdr, out metadata_t meta, \
    out ingress_intrinsic_metadata_t arrival
#define PARSER_BEGIN pkt.extract(arrival); pkt.advance(PORT_METADATA_SIZE)
#define PARSER_PORT arrival.ingress_port

#define INGRESS_PARAMETERS inout headers_t hdr, inout metadata_t meta, \
    in ingress_intrinsic_metadata_t arrival, \
    in ingress_intrinsic_metadata_from_parser_t parsed, \
    inout ingress_intrinsic_metadata_for_deparser_t deparsing, \
    inout ingress_intrinsic_metadata_for_tm_t traffic
#define INGRESS_ARGUMENTS hdr, meta, arrival, parsed, deparsing, traffic
#define INGRESS_PORT arrival.ingress_port
#define PARSER_FAILED (parsed.parser_err != PARSER_ERROR_OK)
/* 48 bits of about a nanosecond each. */
#define INGRESS_TIME parsed.global_tstamp
/* Its upper 32 bits, which count units of 65.536 microseconds. */
#define INGRESS_TICKS parsed.global_tstamp[47:16]

/* Use one of these for a packet. SEND skips the egress pipeline; the next two pass through it. */
#define SEND(port) traffic.ucast_egress_port = (port); traffic.bypass_egress = 1
#define SEND_BY_EGRESS(port) traffic.ucast_egress_port = (port)
#define MULTICAST(group) traffic.mcast_grp_a = (group)
#define DROP deparsing.drop_ctl = 1

/* A deparser brings its checksums up to date, and ends with EMIT_HEADERS. */
#define DEPARSER_PARAMETERS packet_out pkt, inout headers_t hdr, in metadata_t meta, \
    in ingress_intrinsic_metadata_for_deparser_t deparsing
#define CHECKSUM(unit) Checksum() unit
#define UPDATE_CHECKSUM(unit, condition, field, ...) \
    if (condition) { field = unit.update({ __VA_ARGS__ }); }
#define UPDATE_UDP_CHECKSUM(unit, condition, field, ...) \
    if (condition) { field = unit.update(data = { __VA_ARGS__ }, zeros_as_ones = true); }
#define EMIT_HEADERS pkt.emit(hdr)

/*
 * The payload is out of sight, so a parser takes the old checksum and the fields that may change out
 * of a sum, and the deparser adds the new ones to this residue. Each field is at an even offset.
 * The residue is good only if no header is extracted after RESIDUE_END.
 */
#define RESIDUE(unit) Checksum() unit
#define RESIDUE_BEGIN(unit)
#define SUBTRACT_BYTE(unit, field) unit.subtract({ field, 8w0 })
#define SUBTRACT_16(unit, field) unit.subtract({ field })
#define SUBTRACT_32(unit, field) unit.subtract({ field })
#define SUBTRACT_128(unit, field) unit.subtract({ field })
#define RESIDUE_END(unit, field) unit.subtract_all_and_deposit(field)

/* A parser checks the IPv4 header, and sets a flag if its checksum is wrong. */
#define VERIFIER(unit) Checksum() unit
#define VERIFY_IPV4(unit, header, wrong) unit.add(header); wrong = unit.verify()

/*
 * Goes before a declaration, and gives the sizes of the containers for a field of ingress; one size
 * stands for all. Left to itself, the compiler spends minutes on each wide field.
 */
#define CONTAINERS(field, ...) @pa_container_size("ingress", #field, __VA_ARGS__)

/* These give a field or a validity bit its own container, so that any stage can write to it. */
#define APART(field) @pa_solitary("ingress", #field)
#define VALID_APART(header) APART(header.$valid)

/* Go before a table that is to be placed ahead of others that could share its stage, or behind. */
#define PLACE_EARLY @placement_priority(1)
#define PLACE_LATE @placement_priority(-1)

#define MINIMUM(a, b) min(a, b)

/* A parser has one counter, of 8 bits. */
#define COUNTER(unit) ParserCounter() unit
#define COUNTER_SET(unit, field) unit.set(field)
#define COUNT_DOWN(unit, amount) unit.decrement(amount)
#define COUNTER_IS_ZERO(unit) unit.is_zero()

/* For a hash: a field of a header that may be absent. The chip's containers start at zero. */
#define OR_ZERO(header, field) header.field

/* 32 bits by way of a hash unit, which can reach any container. */
#define COPIER(unit) Hash<bit<32>>(HashAlgorithm_t.IDENTITY) unit
#define COPY(unit, value) unit.get({ value })

/* 'algorithm' is CRC16 (ARC), CRC32 (zlib's) or IDENTITY. A unit serves one use. */
#define HASH_UNIT(unit, width, algorithm) Hash<bit<width>>(HashAlgorithm_t.algorithm) unit
#define HASH(unit, width, algorithm, result, ...) result = unit.get({ __VA_ARGS__ })

/* The body of an operation changes 'value', and sets 'result'. */
#define REGISTER(name, type, index_type, size) Register<type, index_type>(size) name
#define OPERATION(name, cells, type, index_type, result_type, ...) \
    RegisterAction<type, index_type, result_type>(cells) name = { \
        void apply(inout type value, out result_type result) { __VA_ARGS__ } \
    };
#define OPERATE(name, index, result) result = name.execute(index)

/* A register's cell of two words. */
struct pair_t {
    bit<32> first;
    bit<32> second;
}
#define FIRST(pair) pair.first
#define SECOND(pair) pair.second

/* For a pipeline with an egress half. Its parser must find the headers that ingress emitted. */
#define EGRESS_PARSER_PARAMETERS packet_in pkt, out headers_t hdr, out metadata_t meta, \
    out egress_intrinsic_metadata_t departure
#define EGRESS_PARSER_BEGIN pkt.extract(departure)
#define EGRESS_PARAMETERS inout headers_t hdr, inout metadata_t meta, \
    in egress_intrinsic_metadata_t departure, \
    in egress_intrinsic_metadata_from_parser_t parsed, \
    inout egress_intrinsic_metadata_for_deparser_t deparsing, \
    inout egress_intrinsic_metadata_for_output_port_t output
#define EGRESS_PORT departure.egress_port
#define EGRESS_TIME parsed.global_tstamp
/* The chip counts cells of its buffer here, where bmv2 counts packets. */
#define ENQUEUE_DEPTH departure.enq_qdepth
#define DEQUEUE_DEPTH departure.deq_qdepth
#define EGRESS_DROP deparsing.drop_ctl = 1
#define EGRESS_DEPARSER_PARAMETERS packet_out pkt, inout headers_t hdr, in metadata_t meta, \
    in egress_intrinsic_metadata_for_deparser_t deparsing
