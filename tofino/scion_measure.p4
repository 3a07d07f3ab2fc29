/* Finds whether the header's lengths agree, and where in its path the current hop field lies. */
control Measure(INGRESS_PARAMETERS) {
    /* Arithmetic needs whole bytes, and a hash unit is the chip's way to shift a field into one. */
    HASH_UNIT(widen0, 8, IDENTITY);
    HASH_UNIT(widen1, 8, IDENTITY);
    HASH_UNIT(widen2, 8, IDENTITY);
    HASH_UNIT(quadruple, 16, IDENTITY);
    action read_length0() { HASH(widen0, 8, IDENTITY, meta.length0, 2w0, hdr.path.length0); }
    action read_length1() { HASH(widen1, 8, IDENTITY, meta.length1, 2w0, hdr.path.length1); }
    action read_length2() { HASH(widen2, 8, IDENTITY, meta.length2, 2w0, hdr.path.length2); }
    action read_size() {
        HASH(quadruple, 16, IDENTITY, meta.stated_size, 6w0, hdr.scion.header_words, 2w0);
    }

    action set_fixed_words(bit<8> words) { meta.spare_words = words; }
    table layouts {
        key = {
            hdr.destination_rest.isValid(): ternary;
            hdr.source_rest.isValid(): ternary;
            hdr.path.length1: ternary;
            hdr.path.length2: ternary;
        }
        actions = { set_fixed_words; }
#define LAYOUT(long_destination, long_source, words) \
            (long_destination, long_source, 0, _): set_fixed_words(words + 2); \
            (long_destination, long_source, _, 0): set_fixed_words(words + 4); \
            (long_destination, long_source, _, _): set_fixed_words(words + 6)
        const entries = {
            LAYOUT(false, false, 10);
            LAYOUT(true, true, 16);
            LAYOUT(_, _, 13);
        }
        const default_action = set_fixed_words(0);
    }

    action subtract_hops(bit<8> words) { meta.spare_words = words - meta.spare_words; }
    action too_many_hops() { meta.spare_words = 1; }
    table hop_counts {
        key = { meta.hop_count: exact @name("count"); }
        actions = { subtract_hops; too_many_hops; }
        const default_action = too_many_hops();
        size = HOP_COUNTS_SIZE;
    }

    action set_place(bit<3> place, bit<1> opens) {
        meta.place = place;
        meta.opens_segment = opens;
    }

#define BEFORE 0x80 &&& 0x80
#define NOT_BEFORE 0 &&& 0x80
#define AT_END 0xff
    table places {
        key = {
            CURRENT_INFO: ternary @name("info");
            hdr.info.peering: ternary;
            meta.length0: ternary;
            meta.length1: ternary;
            meta.length2: ternary;
            meta.past0: ternary;
            meta.past1: ternary;
            meta.past2: ternary;
        }
        actions = { set_place; }
        const entries = {
            (_, _, 0, _, _, _, _, _): set_place(PLACE_NONE, 0);
            /* A peering path has two segments. */
            (_, 1, _, 0, _, _, _, _): set_place(PLACE_NONE, 0);
            (0, 1, _, _, 0, AT_END, _, _): set_place(PLACE_PEERING, 0);
            (0, 1, _, _, 0, BEFORE, _, _): set_place(PLACE_INSIDE, 0);
            (1, 1, _, _, 0, NOT_BEFORE, AT_END, _): set_place(PLACE_LAST, 0);
            (1, 1, _, _, 0, NOT_BEFORE, BEFORE, _): set_place(PLACE_INSIDE, 0);
            (_, 1, _, _, _, _, _, _): set_place(PLACE_NONE, 0);
            /* No other has a segment of one hop. */
            (_, _, 1, _, _, _, _, _): set_place(PLACE_NONE, 0);
            (_, _, _, 1, _, _, _, _): set_place(PLACE_NONE, 0);
            (_, _, _, _, 1, _, _, _): set_place(PLACE_NONE, 0);
            (0, _, _, _, _, AT_END, _, AT_END): set_place(PLACE_LAST, 0);
            (0, _, _, _, _, AT_END, _, _): set_place(PLACE_CHANGE, 0);
            (0, _, _, _, _, BEFORE, _, _): set_place(PLACE_INSIDE, 0);
            (1, _, _, _, _, 0, BEFORE, _): set_place(PLACE_INSIDE, 1);
            (1, _, _, _, _, NOT_BEFORE, AT_END, AT_END): set_place(PLACE_LAST, 0);
            (1, _, _, _, _, NOT_BEFORE, AT_END, _): set_place(PLACE_CHANGE, 0);
            (1, _, _, _, _, NOT_BEFORE, BEFORE, _): set_place(PLACE_INSIDE, 0);
            (2, _, _, _, _, _, 0, BEFORE): set_place(PLACE_INSIDE, 1);
            (2, _, _, _, _, _, NOT_BEFORE, AT_END): set_place(PLACE_LAST, 0);
            (2, _, _, _, _, _, NOT_BEFORE, BEFORE): set_place(PLACE_INSIDE, 0);
        }
        const default_action = set_place(PLACE_NONE, 0);
    }

    /*
     * A packet is sound if its lengths agree, it has no alert and no extension header, and its
     * timestamp is from January 2021 to January 2055.
     */
    action set_sound(bit<1> sound) { meta.sound = sound; }
    table soundness {
        key = {
            hdr.ports.isValid(): ternary;
            meta.header_size: ternary;
            meta.datagram_size: ternary;
            meta.spare_words: ternary;
            hdr.hop.flags: ternary;
            hdr.scion.version: ternary;
            hdr.scion.next_header: ternary;
            hdr.info.timestamp[31:29]: ternary @name("era");
        }
        actions = { set_sound; }
#define SOUND(protocol) \
            (true, 8, 0, 0, 0, 0, protocol, 3): set_sound(1); \
            (true, 8, 0, 0, 0, 0, protocol, 4): set_sound(1)
        const entries = {
            SOUND(PROTOCOL_UDP);
            SOUND(PROTOCOL_TCP);
            SOUND(PROTOCOL_SCMP);
        }
        const default_action = set_sound(0);
    }

    action begin() {
        meta.past0 = hdr.path.pointer & 0x3f;
        meta.header_size = hdr.udp.length - hdr.scion.payload_length;
        meta.sound = 0;
    }

    action measure_first() {
        meta.past0 = meta.past0 - meta.length0;
        meta.past2 = meta.length1 + meta.length2;
        meta.hop_count = meta.length0 + meta.length1;
        meta.header_size = meta.header_size - meta.stated_size;
        meta.datagram_size = meta.datagram_size - hdr.udp.length;
        meta.spare_words = hdr.scion.header_words - meta.spare_words;
    }

    action measure_second() {
        meta.past1 = meta.past0 - meta.length1;
        meta.past2 = meta.past0 - meta.past2;
        meta.hop_count = meta.hop_count + meta.length2;
    }

    apply {
        begin();
        if (hdr.ipv4.isValid()) {
            meta.datagram_size = hdr.ipv4.length - 20;
        } else {
            meta.datagram_size = hdr.ipv6.length;
        }
        read_length0();
        read_length1();
        read_length2();
        read_size();
        layouts.apply();
        measure_first();
        measure_second();
        hop_counts.apply();
        places.apply();
        if (!PARSER_FAILED) {
            soundness.apply();
        }
    }
}
