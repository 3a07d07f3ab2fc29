#include "base/checksum.h"

uint64_t checksum_add(uint64_t sum, const void *bytes, size_t size)
{
	const uint8_t *at = bytes;
	unsigned __int128 wide = 0;
	uint64_t tail = 0;

	/* The sum is the same in either byte order but for one swap, which is made at the end. */
	for (; size >= 32; at += 32, size -= 32)
		wide += (unsigned __int128)load_le64(at) + load_le64(at + 8) + load_le64(at + 16) +
			load_le64(at + 24);
	for (; size >= 8; at += 8, size -= 8)
		wide += load_le64(at);
	while (size)
		tail = tail << 8 | at[--size];
	wide += tail;
	tail = (wide & 0xffffffff) + ((uint64_t)wide >> 32) + (uint64_t)(wide >> 64);
	return sum + __builtin_bswap16(checksum_fold(tail));
}
