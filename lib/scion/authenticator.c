/*
 * The SCION packet authenticator option on SCMP messages. The reference router does not fetch
 * DRKeys yet and uses a key of zeros with epochs of a day; so does this, to be understood by it.
 */
#include <openssl/crypto.h>

#include "scion/router.h"

#define EPOCH (24 * HOUR)
#define EPOCH_GRACE (5 * SECOND)
#define CLOCK_TOLERANCE (150 * SECOND)

/* Offsets in the option's data. */
enum { SPI = 0, ALGORITHM = 4, TIMESTAMP = 6, TAG = 12, DATA_SIZE = 28 };
#define TIMESTAMP_SIZE 6
#define ALGORITHM_CMAC 0

#define SPI_SCMP 1
#define SPI_RECEIVER_SIDE (1 << 16)
#define SPI_HOST_TO_HOST (1 << 17)
#define SPI_DRKEY_END (1 << 21)

/* The addresses that the key is not already derived from. */
static void cover_addresses(struct writer *out, const uint8_t *packet, uint32_t spi)
{
	unsigned types = packet[SCION_HOST_TYPES];

	if (!spi || spi >= SPI_DRKEY_END)
		writer_bytes(out, packet + SCION_DST_AS, scion_path_offset(packet) - SCION_DST_AS);
	else if (spi & SPI_HOST_TO_HOST)
		return;
	else if (spi & SPI_RECEIVER_SIDE)
		writer_bytes(out, packet + SCION_DST_HOST, scion_host_size(types >> 4));
	else
		writer_bytes(out, scion_src_host(packet), scion_host_size(types));
}

/* The path, with what routers change set to zero. */
static void cover_path(struct writer *out, const uint8_t *packet, const struct scion_layout *layout)
{
	size_t skip = packet[SCION_PATH_TYPE] == SCION_PATH_EPIC ? SCION_EPIC_SIZE : 0;
	size_t size = layout->payload - layout->path;
	uint8_t *copy = out->data + out->size;
	struct scion_path path;

	writer_bytes(out, packet + layout->path, size);
	if (out->full || !scion_path_open(&path, copy + skip, size - skip))
		return;
	path.meta[0] = 0;
	for (unsigned i = 0; i < path.info_count; i++)
		store_be16(scion_path_info(&path, i) + SCION_INFO_SEG_ID, 0);
	for (unsigned i = 0; i < path.hop_count; i++)
		*scion_path_hop(&path, i) = 0;
}

/* Fails for a packet that is longer than any SCMP message may be. */
static bool compute_tag(struct router *router, struct cursor whole,
			const struct scion_layout *layout, const uint8_t *option,
			struct scion_block *tag)
{
	const uint8_t *packet = whole.at;
	uint8_t input[SCMP_PACKET_MAX];
	struct writer out = WRITER(input);

	writer_be(&out, 1, packet[SCION_HEADER_LENGTH]);
	writer_be(&out, 1, layout->protocol);
	writer_be(&out, 2, whole.left - layout->transport);
	writer_be(&out, 2, option[ALGORITHM] << 8);
	writer_bytes(&out, option + TIMESTAMP, TIMESTAMP_SIZE);
	writer_be(&out, 4, load_be32(packet) & 0xf3ffffff); /* the bits that the reference covers */
	writer_bytes(&out, packet + SCION_PATH_TYPE, 2);
	writer_zeros(&out, 2);
	cover_addresses(&out, packet, load_be32(option + SPI));
	cover_path(&out, packet, layout);
	writer_bytes(&out, packet + layout->transport, whole.left - layout->transport);
	scion_key_set(router->keyring->spare, (uint8_t[SCION_KEY_SIZE]){ 0 });
	*tag = scion_cmac(router->keyring->spare, (struct cursor){ input, out.size });
	return !out.full;
}

void scion_authenticate(struct router *router, uint8_t *packet, size_t size)
{
	uint8_t *header = packet + 4 * packet[SCION_HEADER_LENGTH], *option = header + 4;
	struct scion_layout layout;
	struct scion_block tag;

	header[0] = SCION_SCMP;
	header[1] = AUTHENTICATOR_HEADER_SIZE / 4 - 1;
	header[2] = SCION_OPTION_AUTHENTICATOR;
	header[3] = DATA_SIZE;
	store_be32(option + SPI, SPI_SCMP);
	store_be(option + TIMESTAMP, TIMESTAMP_SIZE, engine_wall(router->module.engine) % EPOCH);
	if (scion_locate(&layout, packet, size) &&
	    compute_tag(router, (struct cursor){ packet, size }, &layout, option, &tag))
		memcpy(option + TAG, &tag, sizeof(tag));
}

/* The data of the first authenticator among a packet's end-to-end options, or NULL. */
static const uint8_t *find_option(const uint8_t *packet, const struct scion_layout *layout)
{
	struct cursor in = { packet + layout->payload, layout->transport - layout->payload };
	uint8_t type, length;

	if (packet[SCION_NEXT_HEADER] == SCION_HOP_BY_HOP)
		cursor_take(&in, 4 * (in.at[1] + 1));
	cursor_take(&in, 2);
	while (cursor_u8(&in, &type)) {
		if (type == SCION_OPTION_PAD1)
			continue;
		if (!cursor_u8(&in, &length) || length > in.left)
			break;
		if (type == SCION_OPTION_AUTHENTICATOR)
			return length == DATA_SIZE ? in.at : NULL;
		cursor_take(&in, length);
	}
	return NULL;
}

/* The sender's epoch may be the one before ours, or the one after. */
static bool is_recent(uint64_t timestamp, uint64_t now)
{
	uint64_t ahead = (timestamp + EPOCH - now % EPOCH) % EPOCH;

	return timestamp <= EPOCH + EPOCH_GRACE && MIN(ahead, EPOCH - ahead) <= CLOCK_TOLERANCE;
}

bool scion_is_authentic(struct router *router, const struct packet *packet)
{
	struct cursor whole = { packet->data, packet->size };
	struct scion_layout layout;
	struct scion_block tag;
	const uint8_t *option =
		scion_locate(&layout, whole.at, whole.left) ? find_option(whole.at, &layout) : NULL;

	return option && option[ALGORITHM] == ALGORITHM_CMAC &&
	       is_recent(load_be(option + TIMESTAMP, TIMESTAMP_SIZE),
			 engine_wall(router->module.engine)) &&
	       compute_tag(router, whole, &layout, option, &tag) &&
	       CRYPTO_memcmp(&tag, option + TAG, sizeof(tag)) == 0;
}
