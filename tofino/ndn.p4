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
