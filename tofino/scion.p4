/*
 * A SCION border router, after de Ruiter and Schutijser, "SCION in P4" (CoNEXT 2021). A switch cannot
 * compute a MAC, so a hop field is valid if it is in the table hop_fields. Nothing is changed until
 * every check has passed; any other packet goes to the CPU, which answers with SCMP, completes a
 * one-hop path, or verifies the MAC itself.
 */

const bit<8> PATH_STANDARD = 1;
const bit<8> PROTOCOL_SCMP = 202;
const bit<4> HOST_IPV4 = 0;
const bit<4> HOST_IPV6 = 3;

header scion_h {
    bit<4> version;
    bit<28> class_and_flow;
    bit<8> next_header;
    bit<8> header_words;
    bit<16> payload_length;
    bit<8> path_type;
    bit<4> destination_type;
    bit<4> source_type;
    bit<16> reserved;
    bit<64> destination_as;
    bit<64> source_as;
}

/* A host's address is its first word, and for IPv6 three more. */
header host_start_h { bit<32> word; }
header host_rest_h { bit<96> words; }

header path_h {
    bit<8> pointer; /* CurrINF and CurrHF, which one addition moves together */
    bit<6> reserved;
    bit<6> length0;
    bit<6> length1;
    bit<6> length2;
}

#define CURRENT_INFO hdr.path.pointer[7:6]
#define CURRENT_HOP hdr.path.pointer[5:0]
const bit<8> NEXT_SEGMENT = 0x41;

header info_h {
    bit<6> reserved;
    bit<1> peering;
    bit<1> forwards; /* the packet travels the way that the segment was built */
    bit<8> reserved2;
    bit<16> seg_id;
    bit<32> timestamp;
}

header hop_h {
    bit<8> flags;
    bit<8> exp_time;
    bit<16> cons_ingress;
    bit<16> cons_egress;
    bit<16> mac_start;
    bit<32> mac_rest;
}

header one_info_h { bit<64> unread; }
header one_hop_h { bit<96> unread; }
header two_hops_h { bit<192> unread; }
header four_hops_h { bit<384> unread; }
header eight_hops_h { bit<768> unread; }

/* After the last hop field, these are the ports of UDP or TCP. */
header ports_h {
    bit<16> source;
    bit<16> destination;
}

/* Goes before a packet on its second pass. */
header again_h {
    bit<7> zero;
    PortId_t port;
}

/* The skipped fields fill half of the header vector, so they take containers of every size. */
#define TWO_HOPS_WIDE 32, 32, 32, 32, 16, 16, 16, 16
#define TWO_HOPS_MIXED 32, 16, 16, 8, 8, 8, 8, 32, 16, 16, 8, 8, 8, 8
#define FOUR_TIMES(sizes) sizes, sizes, sizes, sizes
#if SKIP_16
CONTAINERS(hdr.skipped_16a.unread, FOUR_TIMES(TWO_HOPS_WIDE))
CONTAINERS(hdr.skipped_16b.unread, FOUR_TIMES(TWO_HOPS_WIDE))
#endif
#if SKIP_8
CONTAINERS(hdr.skipped_8.unread, FOUR_TIMES(TWO_HOPS_MIXED))
#endif
CONTAINERS(hdr.skipped_4.unread, TWO_HOPS_MIXED, TWO_HOPS_MIXED)
CONTAINERS(hdr.skipped_2.unread, TWO_HOPS_MIXED)
CONTAINERS(hdr.skipped_1.unread, 32, 16, 16, 16, 16)
CONTAINERS(hdr.first_info.unread, 16, 16, 16, 8, 8)
CONTAINERS(hdr.next_info.unread, 16, 16, 16, 8, 8)
CONTAINERS(hdr.last_info.unread, 16, 16, 16, 8, 8)
CONTAINERS(hdr.cpu.destination, 16)
CONTAINERS(hdr.cpu.source, 16)
ETHERNET_CONTAINERS(hdr.ethernet)
IP_CONTAINERS(hdr.ipv4)
IP_CONTAINERS(hdr.ipv6)
CONTAINERS(hdr.scion.destination_as, 32)
CONTAINERS(hdr.scion.source_as, 32)
CONTAINERS(hdr.source.word, 32)
CONTAINERS(hdr.source_rest.words, 32)
CONTAINERS(hdr.info.timestamp, 32)
CONTAINERS(hdr.previous_info.timestamp, 32)
CONTAINERS(hdr.hop.mac_rest, 32)
CONTAINERS(hdr.previous_hop.mac_rest, 32)
CONTAINERS(meta.seg_id, 16)
CONTAINERS(meta.exit_interface, 16)
CONTAINERS(meta.previous_entry, 16)
CONTAINERS(meta.host_port, 16)
CONTAINERS(meta.header_size, 16)
struct headers_t {
    cpu_h cpu;
    again_h again;
    ethernet_h ethernet;
    ipv4_h ipv4;
    ipv6_h ipv6;
    udp_h udp;
    scion_h scion;
    host_start_h destination;
    host_rest_h destination_rest;
    host_start_h source;
    host_rest_h source_rest;
    path_h path;
    one_info_h first_info;
    info_h previous_info;
    info_h info;
    one_info_h next_info;
    one_info_h last_info;
#if SKIP_16
    eight_hops_h skipped_16a;
    eight_hops_h skipped_16b;
#endif
#if SKIP_8
    eight_hops_h skipped_8;
#endif
    four_hops_h skipped_4;
    two_hops_h skipped_2;
    one_hop_h skipped_1;
    hop_h previous_hop;
    hop_h hop;
    ports_h ports;
}

/* The kinds of link. An external one is named for what the neighbour is to us. */
const bit<3> LINK_NONE = 0;
const bit<3> LINK_HOSTS = 1;
const bit<3> LINK_SIBLING = 2;
const bit<3> LINK_CORE = 4;
const bit<3> LINK_PARENT = 5;
const bit<3> LINK_CHILD = 6;
const bit<3> LINK_PEER = 7;
#define EXTERNAL 4 &&& 4
#define INTERNAL 0 &&& 4

/* Where the current hop field lies. */
const bit<3> PLACE_NONE = 0;
const bit<3> PLACE_INSIDE = 1;
const bit<3> PLACE_CHANGE = 2;  /* it ends a segment, and the next is this AS's too */
const bit<3> PLACE_PEERING = 3; /* it ends a segment at a peering link */
const bit<3> PLACE_LAST = 4;
#define ON_THE_WAY 1 &&& 5 /* inside, or at a peering link */

const bit<2> FATE_CPU = 0;
const bit<2> FATE_ONWARD = 1;
const bit<2> FATE_DELIVER = 2;
const bit<2> FATE_AGAIN = 3;

/* Two tables cannot write to one container in one stage. */
APART(meta.at_peering)
APART(meta.ends_here)
APART(meta.to_kind)
APART(meta.exit_kind)
APART(meta.place)
APART(meta.sound)
APART(meta.verified)
APART(meta.admitted)
APART(meta.fate)
struct metadata_t {
    PortId_t port;
    bit<16> residue;
    bool bad_checksum;
    bool sum_udp;        /* the deparser is to bring the checksum up to date */

    bit<3> from_kind;
    bit<16> from;        /* the link's number */
    bit<16> entry;       /* the hop's interface of entry; then 0 if it lies behind that link */
    bit<16> previous_entry;
    bit<3> to_kind;
    bit<3> exit_kind;    /* of the interface, also where a sibling has it */
    bit<16> to;
    bit<16> exit_interface;
    bit<1> starts_here;
    bit<1> ends_here;
    bit<1> usable_source;
    bit<1> at_peering;

    bit<8> length0;
    bit<8> length1;
    bit<8> length2;
    bit<8> past0;        /* the hop's number less the end of segment 0 */
    bit<8> past1;
    bit<8> past2;
    bit<8> hop_count;
    bit<8> spare_words;  /* of the header, when all its parts are counted */
    bit<16> header_size;
    bit<16> stated_size;
    bit<16> datagram_size;
    bit<3> place;
    bit<1> opens_segment;
    bit<1> sound;

    bit<16> seg_id;      /* that the MAC covers */
    bit<16> host_port;
    bit<1> verified;
    bit<1> admitted;
    bit<1> refused;
    bit<2> fate;
}

parser PipelineParser(PARSER_PARAMETERS) {
    RESIDUE(udp_sum);
    VERIFIER(ipv4_sum);

    state start {
        PARSER_BEGIN;
        meta.bad_checksum = false;
        RESIDUE_BEGIN(udp_sum);
        transition select(PARSER_PORT) {
            CPU_PORT: parse_cpu;
            RECIRCULATION_PORT: parse_again;
            default: parse_fresh;
        }
    }

    state parse_fresh {
        meta.port = PARSER_PORT;
        transition parse_ethernet;
    }

    state parse_cpu {
        pkt.extract(hdr.cpu);
        transition accept;
    }

    state parse_again {
        pkt.extract(hdr.again);
        meta.port = hdr.again.port;
        transition parse_ethernet;
    }

    /* An IPv4 header with options is left to the CPU. */
    state parse_ethernet {
        pkt.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type, pkt.lookahead<bit<8>>()) {
            (ETHER_IPV4, 0x45): parse_ipv4;
            (ETHER_IPV6, 0x60 &&& 0xf0): parse_ipv6;
            default: accept;
        }
    }

    state parse_ipv4 {
        pkt.extract(hdr.ipv4);
        VERIFY_IPV4(ipv4_sum, hdr.ipv4, meta.bad_checksum);
        SUBTRACT_32(udp_sum, hdr.ipv4.source);
        SUBTRACT_32(udp_sum, hdr.ipv4.destination);
        transition select(hdr.ipv4.flags, hdr.ipv4.offset, hdr.ipv4.protocol) {
            (0 &&& 1, 0, PROTOCOL_UDP): parse_udp;
            default: accept;
        }
    }

    state parse_ipv6 {
        pkt.extract(hdr.ipv6);
        SUBTRACT_128(udp_sum, hdr.ipv6.source);
        SUBTRACT_128(udp_sum, hdr.ipv6.destination);
        transition select(hdr.ipv6.protocol) {
            PROTOCOL_UDP: parse_udp;
            default: accept;
        }
    }

    state parse_udp {
        pkt.extract(hdr.udp);
        SUBTRACT_16(udp_sum, hdr.udp.source);
        SUBTRACT_16(udp_sum, hdr.udp.destination);
        SUBTRACT_16(udp_sum, hdr.udp.checksum);
        transition select(hdr.udp.length) {
            0 &&& 0xffc0: accept; /* too short for a path: do not run off its end */
            default: parse_scion;
        }
    }

    state parse_scion {
        pkt.extract(hdr.scion);
        transition select(hdr.scion.path_type, hdr.scion.destination_type) {
            (PATH_STANDARD, 0 &&& 3): parse_short_destination;
            (PATH_STANDARD, HOST_IPV6): parse_long_destination;
            default: accept;
        }
    }

    state parse_short_destination {
        pkt.extract(hdr.destination);
        transition choose_source;
    }

    state parse_long_destination {
        pkt.extract(hdr.destination);
        pkt.extract(hdr.destination_rest);
        transition choose_source;
    }

    state choose_source {
        pkt.extract(hdr.source);
        transition select(hdr.scion.source_type) {
            0 &&& 3: parse_path;
            HOST_IPV6: parse_long_source;
            default: accept;
        }
    }

    state parse_long_source {
        pkt.extract(hdr.source_rest);
        transition parse_path;
    }

    state parse_path {
        pkt.extract(hdr.path);
        SUBTRACT_BYTE(udp_sum, hdr.path.pointer);
        transition select(CURRENT_INFO) {
            0: parse_info;
            1: parse_previous_info;
            2: parse_third_info;
            default: accept;
        }
    }

    /* On a way of its own, the first info field can share containers with those after the current. */
    state parse_third_info {
        pkt.extract(hdr.first_info);
        pkt.extract(hdr.previous_info);
        pkt.extract(hdr.info);
        SUBTRACT_16(udp_sum, hdr.info.seg_id);
        transition select(hdr.path.length1) {
            0: accept;
            default: choose_hops;
        }
    }

    state parse_previous_info {
        pkt.extract(hdr.previous_info);
        transition parse_info;
    }

    state parse_info {
        pkt.extract(hdr.info);
        SUBTRACT_16(udp_sum, hdr.info.seg_id);
        transition select(CURRENT_INFO, hdr.path.length1, hdr.path.length2) {
            (0, 0, 0): choose_hops;
            (_, 0, _): accept;
            (0, _, 0): parse_next_info;
            (0, _, _): parse_two_infos;
            (1, _, 0): choose_hops;
            default: parse_next_info;
        }
    }

    state parse_next_info {
        pkt.extract(hdr.next_info);
        transition choose_hops;
    }

    state parse_two_infos {
        pkt.extract(hdr.next_info);
        pkt.extract(hdr.last_info);
        transition choose_hops;
    }

    /*
     * The hop field before the current one is read too, so one fewer than CurrHF are skipped.
     * Subtracting 1 flips a bit just when all below it are 0.
     */
#define SKIP_IF_SET(bit_value, skip, otherwise) \
    transition select(CURRENT_HOP) { \
        0 &&& (2 * bit_value - 1): skip; \
        bit_value &&& (2 * bit_value - 1): otherwise; \
        bit_value &&& bit_value: skip; \
        default: otherwise; \
    }

#if SKIP_16
#define FIRST_TEST test_16
#else
#if SKIP_8
#define FIRST_TEST test_8
#else
#define FIRST_TEST test_4
#endif
#endif
    state choose_hops {
        transition select(CURRENT_HOP) {
            0: parse_hop;
            HOPS: FIRST_TEST;
            0 &&& (64 - HOPS): FIRST_TEST;
            default: accept;
        }
    }

#if SKIP_16
    state test_16 { SKIP_IF_SET(16, skip_16, test_8) }
    state skip_16 {
        pkt.extract(hdr.skipped_16a);
        pkt.extract(hdr.skipped_16b);
        transition test_8;
    }

#endif
#if SKIP_8
    state test_8 { SKIP_IF_SET(8, skip_8, test_4) }
    state skip_8 {
        pkt.extract(hdr.skipped_8);
        transition test_4;
    }

#endif
    state test_4 { SKIP_IF_SET(4, skip_4, test_2) }
    state skip_4 {
        pkt.extract(hdr.skipped_4);
        transition test_2;
    }

    state test_2 { SKIP_IF_SET(2, skip_2, test_1) }
    state skip_2 {
        pkt.extract(hdr.skipped_2);
        transition test_1;
    }

    state test_1 {
        transition select(CURRENT_HOP) {
            0 &&& 1: skip_1;
            default: parse_previous_hop;
        }
    }

    state skip_1 {
        pkt.extract(hdr.skipped_1);
        transition parse_previous_hop;
    }

    state parse_previous_hop {
        pkt.extract(hdr.previous_hop);
        transition parse_hop;
    }

    state parse_hop {
        pkt.extract(hdr.hop);
        pkt.extract(hdr.ports);
        RESIDUE_END(udp_sum, meta.residue);
        transition accept;
    }
}
