/*
 * A LISP tunnel router, after Steinert et al., "P4-LISP" (NetSoft 2023). The generator folds routes,
 * the database, the map-cache and the filters into one verdict for each source and one for each
 * destination, so a packet needs two look-ups side by side. A second tunnel, on the way in or out,
 * takes a second pass.
 */

const bit<16> LISP_DATA_PORT = 4341;

header ports_h {
    bit<16> source;
    bit<16> destination;
}

header word_h { bit<16> value; }

#if NAT
header tcp_rest_h {
    bit<64> numbers;
    bit<8> offset;
    bit<8> flags;
    bit<16> window;
}

#endif
/* The chip cannot fill one word from a shifted field and from constants on both sides of it. */
header tunnel_ipv6_h {
    bit<16> start; /* the version, the traffic class, and four bits of the flow label */
    bit<16> flow;
    bit<16> length;
    bit<8> protocol;
    bit<8> ttl;
    bit<128> source;
    bit<128> destination;
}

header lisp_h {
    bit<8> flags;
    bit<24> nonce;
    bit<24> iid;
    bit<8> status;
}

const bit<8> LISP_HAS_IID = 0x08;

/* Goes before a packet on its second pass. With an exit, that is the outer tunnel's. */
header again_h {
    bit<7> zero;
    PortId_t port;
    bit<16> exit_id;
}

ETHERNET_CONTAINERS(hdr.cpu)
ETHERNET_CONTAINERS(hdr.ethernet)
IP_CONTAINERS(hdr.tunnel_ipv4)
IP_CONTAINERS(hdr.tunnel_ipv6)
IP_CONTAINERS(hdr.ipv4)
IP_CONTAINERS(hdr.ipv6)
IP_CONTAINERS(hdr.inner_ipv4)
IP_CONTAINERS(hdr.inner_ipv6)
IP_CONTAINERS(meta)
CONTAINERS(meta.size, 16)
CONTAINERS(meta.source_port, 16)
CONTAINERS(meta.destination_port, 16)
CONTAINERS(meta.flow_port, 16)
CONTAINERS(meta.exit_id, 16)
CONTAINERS(meta.ttl, 8)
VALID_APART(hdr.again)
VALID_APART(hdr.tunnel_ipv4)
VALID_APART(hdr.tunnel_ipv6)
VALID_APART(hdr.tunnel_udp)
VALID_APART(hdr.tunnel_lisp)
struct headers_t {
    cpu_h cpu;
    again_h again;
    ethernet_h ethernet;
    ipv4_h tunnel_ipv4;
    tunnel_ipv6_h tunnel_ipv6;
    udp_h tunnel_udp;
    lisp_h tunnel_lisp;
    ipv4_h ipv4;
    ipv6_h ipv6;
    ports_h ports;
    word_h udp_length;
#if NAT
    tcp_rest_h tcp;
    word_h new_udp_checksum; /* the deparser computes these two, which stand in for the next */
    word_h new_tcp_checksum;
#endif
    word_h checksum;
    lisp_h lisp;
    ipv4_h inner_ipv4;
    ipv6_h inner_ipv6;
    ports_h inner_ports;
}

/* How a packet arrives. */
const bit<2> AS_UNKNOWN = 0;
const bit<2> AS_PLAIN = 1;
const bit<2> AS_TUNNELLED = 2;
const bit<2> AS_DENIED = 3;

/* A source's verdict is a bit that denies it, two for leaving a tunnel and two for entering one. */
#define SOURCE_DENIED 0x10 &&& 0x10
#define SOURCE_OWN 1 &&& 3
#define SOURCE_FOREIGN 2 &&& 3 /* it may not enter */
#define SOURCE_PROXIED 3 &&& 3 /* it may, at a PITR */
#define SOURCE_UNASKED 0 &&& 0xc
#define SOURCE_REGISTERED 4 &&& 0xc
#define SOURCE_UNREGISTERED 8 &&& 0xc

/* A destination's is a bit that denies it, three for a tunnelled packet and three for a plain one. */
#define DESTINATION_DENIED 0x40 &&& 0x40
#define OUT_CPU 0 &&& 7
#define OUT_ROUTED 1 &&& 7
#define OUT_MAPPED 2 &&& 7
#define OUT_UNASKED 3 &&& 7
#define OUT_NATIVE 4 &&& 7
#define OUT_BY_PETR 5 &&& 7
#define OUT_BY_NAT 6 &&& 7
#define OUT_POOL 7 &&& 7
#define IN_CPU 0 &&& 0x38
#define IN_ONWARD 0x08 &&& 0x38
#define IN_IF_REGISTERED 0x10 &&& 0x38
#define IN_UNASKED 0x18 &&& 0x38
#define IN_OWN_RLOC 0x20 &&& 0x38
#define IN_REFUSED 0x28 &&& 0x38

const bit<3> FATE_CPU = 0;
const bit<3> FATE_DROP = 1;
const bit<3> FATE_MISS = 2;
const bit<3> FATE_NAT_OUT = 3;
const bit<3> FATE_NAT_IN = 4;
const bit<3> FATE_EXIT = 5;

#if NAT
const bit<2> NAT_OUT = 1;
const bit<2> NAT_IN = 2;

#endif
struct metadata_t {
    PortId_t port;
    bool bad_checksum;
    bool bad_inner_checksum;
    bit<2> arrival;

    /* Of the packet that is carried, with an IPv4 address in the highest bits. */
    bit<24> iid;
    bit<1> is_ipv6;
    bit<128> source;
    bit<128> destination;
    bit<16> source_port;
    bit<16> destination_port;
    bit<16> size;
    bit<8> ttl;
    bit<8> tos;
    bit<16> shifted_tos; /* to its place in an IPv6 header */
    bit<8> inner_ttl;
    bit<2> inner_ecn;

    bool holds_tunnel; /* the inner packet is itself for the LISP data port */
    bit<16> tunnel_size;
    bit<1> sound;
    bit<8> source_verdict;
    bit<8> destination_verdict;
    bit<3> fate;
    bit<16> exit_id;
    bit<16> flow;
    bit<16> flow_port;
    bit<8> lisp_flags;
    bit<16> room; /* negative if the packet is not to leave by the exit */

    bit<16> miss_cell;
#if VOUCH
    bit<16> source_cell;
#endif
    bit<32> now;
    bit<1> may_ask;

    bool sum_inner; /* the deparser is to compute the inner header's checksum */
#if NAT
    bit<16> residue;
    bit<8> quiet_protocol; /* UDP, or TCP without SYN, FIN and RST; otherwise 0 */
    bit<2> translation;
    bit<32> new_address;
    bit<16> new_port;
#endif
}

parser PipelineParser(PARSER_PARAMETERS) {
    VERIFIER(ipv4_sum);
    VERIFIER(inner_sum);
#if NAT
    RESIDUE(upper_sum);
#endif

    state start {
        PARSER_BEGIN;
        meta.bad_checksum = false;
        meta.bad_inner_checksum = false;
        meta.holds_tunnel = false;
#if NAT
        RESIDUE_BEGIN(upper_sum);
#endif
        transition select(PARSER_PORT) {
            CPU_PORT: parse_cpu;
            RECIRCULATION_PORT: parse_again;
            default: parse_fresh;
        }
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

    state parse_fresh {
        meta.port = PARSER_PORT;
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
#if NAT
        SUBTRACT_32(upper_sum, hdr.ipv4.source);
        SUBTRACT_32(upper_sum, hdr.ipv4.destination);
#endif
        transition select(hdr.ipv4.flags, hdr.ipv4.offset, hdr.ipv4.protocol) {
            (0 &&& 1, 0, PROTOCOL_UDP): parse_udp;
            (0 &&& 1, 0, PROTOCOL_TCP): parse_tcp;
            default: accept;
        }
    }

    state parse_ipv6 {
        pkt.extract(hdr.ipv6);
        transition select(hdr.ipv6.protocol) {
            PROTOCOL_UDP: parse_udp;
            PROTOCOL_TCP: parse_tcp;
            default: accept;
        }
    }

    state parse_tcp {
        pkt.extract(hdr.ports);
#if NAT
        pkt.extract(hdr.tcp);
        pkt.extract(hdr.checksum);
        SUBTRACT_16(upper_sum, hdr.ports.source);
        SUBTRACT_16(upper_sum, hdr.ports.destination);
        SUBTRACT_16(upper_sum, hdr.checksum.value);
        RESIDUE_END(upper_sum, meta.residue);
#endif
        transition accept;
    }

    state parse_udp {
        pkt.extract(hdr.ports);
        pkt.extract(hdr.udp_length);
        pkt.extract(hdr.checksum);
#if NAT
        SUBTRACT_16(upper_sum, hdr.ports.source);
        SUBTRACT_16(upper_sum, hdr.ports.destination);
        SUBTRACT_16(upper_sum, hdr.checksum.value);
        RESIDUE_END(upper_sum, meta.residue);
#endif
        transition select(hdr.ports.destination) {
            LISP_DATA_PORT: parse_lisp;
            default: accept;
        }
    }

    state parse_lisp {
        pkt.extract(hdr.lisp);
        transition select(hdr.lisp.flags, pkt.lookahead<bit<8>>()) {
            (0 &&& 3, 0x45): parse_inner_ipv4; /* those two bits would mean encryption */
            (0 &&& 3, 0x60 &&& 0xf0): parse_inner_ipv6;
            default: accept;
        }
    }

    state parse_inner_ipv4 {
        pkt.extract(hdr.inner_ipv4);
        VERIFY_IPV4(inner_sum, hdr.inner_ipv4, meta.bad_inner_checksum);
        transition select(hdr.inner_ipv4.flags, hdr.inner_ipv4.offset, hdr.inner_ipv4.protocol) {
            (0 &&& 1, 0, PROTOCOL_UDP): check_inner_port;
            (0 &&& 1, 0, PROTOCOL_TCP): parse_inner_ports;
            default: accept;
        }
    }

    state parse_inner_ipv6 {
        pkt.extract(hdr.inner_ipv6);
        transition select(hdr.inner_ipv6.protocol) {
            PROTOCOL_UDP: check_inner_port;
            PROTOCOL_TCP: parse_inner_ports;
            default: accept;
        }
    }

    state check_inner_port {
        transition select(pkt.lookahead<ports_h>().destination) {
            LISP_DATA_PORT: note_inner_tunnel;
            default: parse_inner_ports;
        }
    }

    state note_inner_tunnel {
        meta.holds_tunnel = true;
        transition parse_inner_ports;
    }

    state parse_inner_ports {
        pkt.extract(hdr.inner_ports);
        transition accept;
    }
}
