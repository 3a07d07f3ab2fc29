/*
 * The ENDN architecture: one small function for one namespace or flow.
 *
 * The forwarder has parsed the packet and found its row before the function runs. The function
 * reads the metadata and calls externs; what it asks of the packet is done once it has ended.
 * If it asks nothing, the packet goes where it would have gone without it.
 *
 * In any string, {NAME} stands for the row's parameter of that name. Times are in nanoseconds.
 */
#ifndef _ENDN_P4_
#define _ENDN_P4_

#include <core.p4>

match_kind { range, optional }

typedef bit<32> face_t;
@noWarn("unused") const face_t NO_FACE = 0;

@noWarn("unused") const bit<64> MICROSECOND = 1000;
@noWarn("unused") const bit<64> MILLISECOND = 1000000;
@noWarn("unused") const bit<64> SECOND = 1000000000;

enum Kind { INTEREST, DATA, NACK, IP }

enum Event {
    MATCH,                      // the packet matched a row that names this function
    MISS,                       // it matched no row
    EXPIRY,                     // a pending entry ran out; the packet is its Interest
    ANSWER                      // a Data or Nack for an Interest that ran this function
}

/* A field that the packet's protocol lacks is zero. */
struct metadata_t {
    Kind     kind;
    Event    event;
    face_t   ingress;           // NO_FACE for a packet that a function made
    bit<32>  nexthop_count;     // an answer's next hops are the faces that asked for it
    bit<32>  length;            // of the NDN or IP packet, in bytes
    bit<64>  time;              // since 1970
    bit<8>   hop_limit;
    bit<8>   congestion;        // NDN's congestion mark, or IP's two ECN bits

    bit<32>  component_count;
    bit<64>  lifetime;          // an Interest's lifetime, or a Data's freshness period
    bit<64>  rtt;               // for a Data or Nack, the time since its Interest was sent

    bit<8>   ip_version;
    bit<128> source;            // an IPv4 address is in the low 32 bits
    bit<128> destination;
    bit<8>   protocol;
    bit<16>  source_port;
    bit<16>  destination_port;
    bit<6>   dscp;

    error    parser_error;      // how the function's own parser ended
}

/* The row's parameter of that name: a number or a truth value. */
extern T parameter<T>(string name);                     // which the row must give
extern T parameter<T>(string name, T fallback);

/* Where the packet goes. Of these five, the last one called decides. */
extern void forward(in bit<32> nexthop);                // counted from 0
extern void forward_to(in face_t face);                 // a next hop or not
extern void multicast();                                // to every next hop
extern void multicast(in bit<64> nexthops);             // bit N stands for next hop N
extern void drop();

extern void copy_to(in face_t face);                    // there too, even if it is dropped
extern void set_priority(in bit<8> level);              // a higher level leaves a queue sooner
extern void hold(in bit<64> duration);                  // it leaves only after that long
extern void cache(in bit<64> duration);                 // stores a Data; 0 is for no set time

/* Faces. Each gives NO_FACE, or nexthop_count, if there is none. */
extern face_t face_named(string name);
extern face_t nexthop_face(in bit<32> nexthop);
extern bit<32> nexthop_index(in face_t face);

enum Statistic {
    UP,                         // 1 or 0
    RX_PACKETS, RX_BYTES, TX_PACKETS, TX_BYTES,
    RATE,                       // in bits a second; 0 if the face has no limit
    QUEUE_PACKETS, QUEUE_BYTES, QUEUE_LIMIT, QUEUE_DROPS,
    LOCAL                       // 1 if it leads to an application on this machine
}
extern bit<64> face_statistic(in face_t face, in Statistic which);

/*
 * The name as it arrived. Positions count from 0, or from -1 for the last component. Hashes are
 * 64-bit FNV-1a of the components' values; a component that is not there gives 0.
 */
extern bit<64> component_hash(in int<32> position);
extern bit<64> component_number(in int<32> position);   // 7 for seg=7
extern bit<64> prefix_hash(in bit<32> components);      // of the first so many, or of all
extern bit<64> hash_of(string component);               // what component_hash gives for it
extern bool has_prefix(string prefix);

/*
 * Changes to the name, made in order. A changed Data is signed again with the node's key. A changed
 * Interest is routed again, unless the function chose its way.
 */
extern void insert_component(in int<32> position, string component);    // -1 appends
extern void remove_component(in int<32> position);
extern void replace_prefix(string from, string to);     // if the name starts with it
extern void set_forwarding_hint(string name);           // "" removes it
extern void encapsulate();                              // the new Data carries the old one whole

/* New packets, which the node forwards as if they had just arrived. */
extern void send_interest(string name);
extern void send_data(string name, string content);
extern void send_value<T>(string name, in T content);   // a Data of a number, header or struct
extern void prefetch(in bit<32> ahead);                 // an Interest for a later segment
extern void reply<T>(in T content);                     // to an Interest, or to a UDP datagram

/* Tells the controller, which sees it in `weftctl watch`. */
extern void notify(string topic);
extern void notify(string topic, in bit<64> value);

/* P4 has / and % only for constants and powers of two. A divisor of zero gives zero. */
extern T quotient<T>(in T dividend, in T divisor);
extern T remainder<T>(in T dividend, in T divisor);

enum HashAlgorithm { CRC16, CRC32, FNV1A, CHECKSUM }
extern bit<32> hash<T>(in HashAlgorithm algorithm, in T data);
extern T random<T>(in T low, in T high);                // both included

/* State. Past the size, a read gives zero, a meter RED, and anything else does nothing. */
extern Register<T> {
    Register(bit<32> size);
    Register(bit<32> size, T initial);
    T read(in bit<32> index);
    void read(out T value, in bit<32> index);
    void write(in bit<32> index, in T value);
}

/* Counts packets and their bytes. */
extern Counter {
    Counter(bit<32> size);
    void count(in bit<32> index);
}

enum Unit { PACKETS, BYTES }
enum Color { GREEN, YELLOW, RED }

/* Token buckets (RFC 2698), with rates in units a second. With one rate there is no YELLOW. */
extern Meter {
    Meter(bit<32> size, Unit unit);                     // GREEN until it is given a rate
    Meter(bit<32> size, Unit unit, bit<64> rate, bit<64> burst);
    Meter(bit<32> size, Unit unit, bit<64> rate, bit<64> burst,
          bit<64> peak_rate, bit<64> peak_burst);
    Color execute(in bit<32> index);
    Color execute(in bit<32> index, in bit<64> rate, in bit<64> burst);
}

/* Keeps packets as they arrived, for a later run to send. */
extern PacketBuffer {
    PacketBuffer(bit<32> size);
    void store(in bit<32> index);
    bool send(in bit<32> index, in face_t face);        // false if nothing is stored there
    void clear(in bit<32> index);
}

/* A program ends in one of two packages, named main. */
control Behaviour(in metadata_t meta);
@noWarn("unused") package Function(Behaviour behaviour);

/*
 * This one also parses the payload: a Data's content, an Interest's application parameters, or
 * what follows the UDP or TCP header. What the deparser emits replaces what the parser consumed,
 * and the forwarder mends lengths, checksums and signatures.
 */
parser PayloadParser<H>(packet_in payload, out H headers, in metadata_t meta);
control PayloadBehaviour<H>(inout H headers, in metadata_t meta);
control PayloadDeparser<H>(packet_out payload, in H headers);
@noWarn("unused")
package PayloadFunction<H>(PayloadParser<H> parse, PayloadBehaviour<H> behaviour,
                           @optional PayloadDeparser<H> deparse);

#endif
