/* What every pipeline shares: the underlay's headers, and the way to and from the CPU. */

const bit<16> ETHER_IPV4 = 0x0800;
const bit<16> ETHER_IPV6 = 0x86dd;
const bit<16> ETHER_CPU = 0x88b5;
const bit<8> PROTOCOL_TCP = 6;
const bit<8> PROTOCOL_UDP = 17;

header ethernet_h {
    bit<48> destination;
    bit<48> source;
    bit<16> ether_type;
}

header ipv4_h {
    bit<4> version;
    bit<4> header_length;
    bit<8> tos;
    bit<16> length;
    bit<16> id;
    bit<3> flags;
    bit<13> offset;
    bit<8> ttl;
    bit<8> protocol;
    bit<16> checksum;
    bit<32> source;
    bit<32> destination;
}

/* What its checksum covers. */
#define IPV4_FIELDS(h) h.version, h.header_length, h.tos, h.length, h.id, h.flags, h.offset, \
    h.ttl, h.protocol, h.source, h.destination

header ipv6_h {
    bit<4> version;
    bit<8> tos;
    bit<20> flow;
    bit<16> length;
    bit<8> protocol;
    bit<8> ttl;
    bit<128> source;
    bit<128> destination;
}

header udp_h {
    bit<16> source;
    bit<16> destination;
    bit<16> length;
    bit<16> checksum;
}

/*
 * On the CPU port this goes before a whole frame, so that the pair is again an Ethernet frame.
 * 'port' is where the inner one came in, or is to go out.
 */
header cpu_h {
    bit<48> destination;
    bit<48> source;
    bit<16> ether_type;
    bit<7> zero;
    PortId_t port;
}

#define ETHERNET_CONTAINERS(h) CONTAINERS(h.destination, 32, 16) CONTAINERS(h.source, 32, 16)
#define IP_CONTAINERS(h) CONTAINERS(h.source, 32) CONTAINERS(h.destination, 32)

/* Bodies of actions. The packet must be as it came. */
#define TO_CPU(from) \
    hdr.cpu.setValid(); \
    hdr.cpu.destination = 0xffffffffffff; \
    hdr.cpu.source = 0x020000000001; \
    hdr.cpu.ether_type = ETHER_CPU; \
    hdr.cpu.zero = 0; \
    hdr.cpu.port = (from); \
    SEND(CPU_PORT)

#define FROM_CPU \
    SEND(hdr.cpu.port); \
    hdr.cpu.setInvalid()
