/* What the P4-16 specification requires of every compiler's core library. */
#ifndef _CORE_P4_
#define _CORE_P4_

error {
    NoError,
    PacketTooShort,         // extract, lookahead or advance ran past the end
    NoMatch,                // no case of a select applied
    StackOutOfBounds,       // next of a full stack, or last of an empty one
    HeaderTooShort,
    ParserTimeout,          // the states looped for too long
    ParserInvalidArgument   // advance by something other than whole bytes
}

extern packet_in {
    void extract<T>(out T hdr);
    void extract<T>(out T variableSizeHeader, in bit<32> variableFieldSizeInBits);
    T lookahead<T>();
    void advance(in bit<32> sizeInBits);
    bit<32> length();       // in bytes
}

extern packet_out {
    void emit<T>(in T hdr);
}

/* In a parser: rejects with that error unless the check holds. */
extern void verify(in bool check, in error toSignal);

@noWarn("unused")
action NoAction() {}

match_kind { exact, ternary, lpm }

extern bool static_assert(bool check, string message);
extern bool static_assert(bool check);

#endif
