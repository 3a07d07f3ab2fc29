/* Changed bytes seldom get past a lexer. Words and lines of other inputs often get past a parser.
 */
#include <ctype.h>

#include "fuzz.h"

#define KEPT 4096
#define PIECE_MAX 200

struct pieces {
	char *items[KEPT];
	size_t count;
};

static const char *const numbers[] = {
	"0",
	"1",
	"2",
	"7",
	"8",
	"17",
	"31",
	"32",
	"33",
	"63",
	"64",
	"65",
	"127",
	"128",
	"129",
	"255",
	"256",
	"4096",
	"65535",
	"65536",
	"1000000",
	"2147483647",
	"2147483648",
	"4294967295",
	"4294967296",
	"-1",
	"0.5",
	"1e300",
	"1e-9",
	"9223372036854775807",
	"9223372036854775808",
	"18446744073709551615",
	"18446744073709551616",
	"170141183460469231731687303715884105727",
	"340282366920938463463374607431768211455",
};

static int kind_of(uint8_t byte)
{
	return isdigit(byte) ? 0 : isalpha(byte) || byte == '_' ? 1 : byte > 127 ? 2 : 3;
}

/* A line, or a run of one kind of character. */
static struct cursor pick(struct rng *rng, struct cursor text, bool line)
{
	const uint8_t *start = text.at + rng_below(rng, text.left), *end = start + 1;

	while (start > text.at &&
	       (line ? start[-1] != '\n' : kind_of(start[-1]) == kind_of(*start)))
		start--;
	while (end < text.at + text.left &&
	       (line ? end[-1] != '\n' : kind_of(*end) == kind_of(*start)))
		end++;
	return (struct cursor){ start, end - start };
}

/* Remembers one piece, and gives any that is remembered. */
static const char *swap(struct rng *rng, struct pieces *pieces, struct cursor piece)
{
	char **slot = &pieces->items[pieces->count < KEPT ? pieces->count++ : rng_below(rng, KEPT)];

	free(*slot);
	*slot = fuzz_text((struct cursor){ piece.at, MIN(piece.left, PIECE_MAX) });
	return pieces->items[rng_below(rng, pieces->count)];
}

size_t mutate_text(struct rng *rng, uint8_t *data, size_t size, size_t room)
{
	static struct pieces words[4], lines;
	struct cursor text = { data, size };
	bool line = !rng_below(rng, 3);
	struct cursor old = pick(rng, text, line), other = pick(rng, text, line);
	const char *known = swap(rng, line ? &lines : &words[kind_of(*old.at)], old);
	struct buf out = { 0 };

	buf_add(&out, data, old.at - data);
	switch (rng_below(rng, 8)) {
	case 0:
		break;
	case 1:
		buf_add(&out, other.at, other.left);
		break;
	case 2: /* limits are met by repeating something */
		for (uint64_t count = 2 << rng_below(rng, rng_below(rng, 9) + 1); count; count--)
			buf_add(&out, old.at, old.left);
		break;
	case 3:
		buf_printf(&out, "%s ", known);
		buf_add(&out, old.at, old.left);
		break;
	default:
		buf_puts(&out, !line && isdigit(*old.at)
				       ? numbers[rng_below(rng, COUNT_OF(numbers))]
				       : known);
	}
	buf_add(&out, old.at + old.left, data + size - old.at - old.left);
	size = out.size <= room ? out.size : 0;
	memcpy(data, buf_text(&out), size);
	buf_free(&out);
	return size;
}
