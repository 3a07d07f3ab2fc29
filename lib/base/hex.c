#include "base/hex.h"

char *hex_write(char *out, const void *bytes, size_t size)
{
	static const char digits[] = "0123456789abcdef";
	const uint8_t *in = bytes;

	for (size_t i = 0; i < size; i++) {
		*out++ = digits[in[i] >> 4];
		*out++ = digits[in[i] & 15];
	}
	return out;
}

void hex_encode(struct buf *out, const void *bytes, size_t size)
{
	hex_write(buf_room(out, 2 * size), bytes, size);
	out->size += 2 * size;
}

bool hex_decode(struct buf *out, const char *text, struct error *error)
{
	size_t digits = strlen(text);
	char *at = buf_room(out, digits / 2);

	if (digits % 2)
		return error_set(error, "expected hex bytes, but the number of digits is odd");
	for (size_t i = 0; i < digits; i += 2) {
		int high = hex_digit(text[i]), low = hex_digit(text[i + 1]);

		if (high < 0 || low < 0)
			return error_set(error, "expected hex bytes, but character %zu is no digit",
					 i + 1 + (high >= 0));
		*at++ = (char)(high << 4 | low);
	}
	out->size += digits / 2;
	return true;
}
