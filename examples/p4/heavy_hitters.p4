// Finds the prefixes or IP sources that send too much, with a count-min sketch that starts afresh
// in every window. Each is reported once a window, and blocked on request.
//
// Parameters: threshold (packets a window), window (a duration), components (the length of the
// prefixes that are told apart), block (true or false).
#include <endn.p4>

const bit<32> COLUMNS = 1024;

struct cell_t {
    bit<32> window;
    bit<32> count;
}

// One row of the sketch: counts the packet, and lowers the estimate to its own count.
control Row(in bit<32> column, in bit<32> window, inout bit<32> estimate) {
    Register<cell_t>(COLUMNS) cells;

    apply {
        cell_t cell = cells.read(column % COLUMNS);

        if (cell.window != window) {
            cell = { window, 0 };
        }
        cell.count = cell.count |+| 1;
        cells.write(column % COLUMNS, cell);
        if (cell.count < estimate) {
            estimate = cell.count;
        }
    }
}

control HeavyHitters(in metadata_t meta) {
    Row() first;
    Row() second;
    Counter(1) heavy;

    apply {
        if (meta.event != Event.MATCH) {
            return;
        }
        bit<64> prefix = prefix_hash(parameter("components", 32w2));
        bit<32> window = (bit<32>)quotient(meta.time, parameter("window", SECOND));
        bit<32> threshold = parameter("threshold", 32w100);
        bit<32> estimate = 0xffffffff;

        first.apply(hash(HashAlgorithm.CRC32, { prefix, meta.source }), window, estimate);
        second.apply(hash(HashAlgorithm.FNV1A, { prefix, meta.source }), window, estimate);
        if (estimate > threshold) {
            heavy.count(0);
            if (estimate == threshold + 1) {
                notify("heavy-hitter", (bit<64>)estimate);
            }
            if (parameter("block", false)) {
                drop();
            }
        }
    }
}

Function(HeavyHitters()) main;
