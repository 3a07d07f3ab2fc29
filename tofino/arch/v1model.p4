/* The glue for bmv2's simple_switch. tna.p4 defines the same macros, and says what they mean. */
#include <core.p4>
#include <v1model.p4>

typedef bit<9> PortId_t;
typedef bit<16> MulticastGroupId_t;

/* A recirculated packet has no port, and the instance type 4; others have the type 0. */
#define PARSER_PARAMETERS packet_in pkt, out headers_t hdr, inout metadata_t meta, \
    inout standard_metadata_t standard
#define PARSER_BEGIN standard.ingress_port = \
    standard.ingress_port | (bit<9>)(standard.instance_type >> 2) * RECIRCULATION_PORT
#define PARSER_PORT standard.ingress_port

#define INGRESS_PARAMETERS inout headers_t hdr, inout metadata_t meta, \
    inout standard_metadata_t standard
#define INGRESS_ARGUMENTS hdr, meta, standard
#define INGRESS_PORT standard.ingress_port
#define PARSER_FAILED (standard.parser_error != error.NoError)
#define INGRESS_TIME (standard.ingress_global_timestamp * 1000)
#define INGRESS_TICKS ((bit<32>)(INGRESS_TIME >> 16))

/* Only multicast sets egress_rid, to 0, so it is free to say that egress is to be skipped. */
#define SEND(port) standard.egress_spec = (port); standard.egress_rid = 1
#define SEND_BY_EGRESS(port) standard.egress_spec = (port)
#define MULTICAST(group) standard.mcast_grp = (group)
#define DROP mark_to_drop(standard)

#define DEPARSER_PARAMETERS inout headers_t hdr, inout metadata_t meta
#define CHECKSUM(unit) const bit<1> unit = 0
#define UPDATE_CHECKSUM(unit, condition, field, ...) \
    update_checksum(condition, { __VA_ARGS__ }, field, HashAlgorithm.csum16)
#define UPDATE_UDP_CHECKSUM UPDATE_CHECKSUM
#define EMIT_HEADERS

#define FOLD(sum) sum = (sum & 0xffff) + (sum >> 16)
#define RESIDUE(unit) bit<32> unit
#define RESIDUE_BEGIN(unit) unit = 0
#define SUBTRACT_BYTE(unit, field) SUBTRACT_16(unit, field ++ 8w0)
#define SUBTRACT_16(unit, field) unit = unit + (bit<32>)(field)
#define SUBTRACT_32(unit, field) unit = unit + (bit<32>)field[31:16] + (bit<32>)field[15:0]
#define SUBTRACT_128(unit, field) SUBTRACT_32(unit, field[127:96]); \
    SUBTRACT_32(unit, field[95:64]); SUBTRACT_32(unit, field[63:32]); SUBTRACT_32(unit, field[31:0])
#define RESIDUE_END(unit, field) FOLD(unit); FOLD(unit); field = ~(bit<16>)unit

#define VERIFIER(unit) bit<32> unit
#define VERIFY_IPV4(unit, h, wrong) \
    unit = (bit<32>)(h.version ++ h.header_length ++ h.tos) + (bit<32>)h.length + \
        (bit<32>)h.id + (bit<32>)(h.flags ++ h.offset) + (bit<32>)(h.ttl ++ h.protocol) + \
        (bit<32>)h.checksum; \
    SUBTRACT_32(unit, h.source); SUBTRACT_32(unit, h.destination); FOLD(unit); FOLD(unit); \
    wrong = unit != 0xffff

#define CONTAINERS(field, ...)
#define VALID_APART(header)
#define APART(field)
#define PLACE_EARLY
#define PLACE_LATE

#define MINIMUM(a, b) (a - (a |-| b))

#define COUNTER(unit) bit<8> unit
#define COUNTER_SET(unit, field) unit = field
#define COUNT_DOWN(unit, amount) unit = unit - amount
#define COUNTER_IS_ZERO(unit) unit == 0

#define OR_ZERO(header, field) (header.isValid() ? header.field : 0)

#define COPIER(unit) const bit<1> unit = 0
#define COPY(unit, value) (bit<32>)value

#define ALGORITHM_CRC16 HashAlgorithm.crc16
#define ALGORITHM_CRC32 HashAlgorithm.crc32
#define ALGORITHM_IDENTITY HashAlgorithm.identity
#define HASH_UNIT(unit, width, algorithm) const bit<1> unit = 0
#define HASH(unit, width, algorithm, result, ...) \
    hash(result, ALGORITHM_##algorithm, 32w0, { __VA_ARGS__ }, 64w1 << width)

#define REGISTER(name, type, index_type, size) register<type>(size) name
#define OPERATION(name, cells, type, index_type, result_type, ...) \
    action name(in index_type index, out result_type result) { \
        type value; \
        cells.read(value, (bit<32>)index); \
        __VA_ARGS__ \
        cells.write((bit<32>)index, value); \
    }
#define OPERATE(name, index, result) name(index, result)

typedef bit<64> pair_t;
#define FIRST(pair) pair[63:32]
#define SECOND(pair) pair[31:0]

/* The headers are not parsed again here, so the egress parser goes unused. */
#define EGRESS_PARSER_PARAMETERS PARSER_PARAMETERS
#define EGRESS_PARSER_BEGIN
#define EGRESS_PARAMETERS INGRESS_PARAMETERS
#define EGRESS_PORT standard.egress_port
#define EGRESS_TIME (standard.egress_global_timestamp * 1000)
#define ENQUEUE_DEPTH standard.enq_qdepth
#define DEQUEUE_DEPTH standard.deq_qdepth
#define EGRESS_DROP mark_to_drop(standard)
#define EGRESS_DEPARSER_PARAMETERS DEPARSER_PARAMETERS
