/*
 * The standard SCION path (draft-dekater-scion-dataplane, "SCION Path Type"), read and changed
 * where it lies. Any field is reached by arithmetic, so nothing here depends on the number of hops
 * but reversal. Opening a path checks its bounds once; the accessors rely on that.
 */
#pragma once

#include "base/bytes.h"
#include "base/units.h"

#define SCION_SEGMENTS_MAX 3
#define SCION_SEGMENT_HOPS_MAX 63
#define SCION_HOPS_MAX 64
#define SCION_META_SIZE 4
#define SCION_INFO_SIZE 8
#define SCION_HOP_SIZE 12
#define SCION_MAC_SIZE 6
#define SCION_ONE_HOP_SIZE (SCION_INFO_SIZE + 2 * SCION_HOP_SIZE)
#define SCION_PATH_MAX \
	(SCION_META_SIZE + SCION_SEGMENTS_MAX * SCION_INFO_SIZE + SCION_HOPS_MAX * SCION_HOP_SIZE)

#define SCION_EXPIRY_UNIT (337500 * MILLISECOND)
#define SCION_EXP_TIME_USUAL 63 /* six hours */

/* Offsets in an info field and in a hop field. Each begins with its flags. */
enum { SCION_INFO_SEG_ID = 2, SCION_INFO_TIMESTAMP = 4 };
enum { SCION_HOP_EXP_TIME = 1, SCION_HOP_INGRESS = 2, SCION_HOP_EGRESS = 4, SCION_HOP_MAC = 6 };

enum { SCION_CONS_DIR = 0x01, SCION_PEERING = 0x02 };
enum { SCION_ALERT_EGRESS = 0x01, SCION_ALERT_INGRESS = 0x02 };

struct scion_path {
	uint8_t *meta; /* the info fields follow it */
	uint8_t *hops;
	unsigned curr_inf, curr_hf;
	unsigned info_count, hop_count;
	unsigned second, third; /* the hops at which those segments start, or would */
	bool has_lone_hop;	/* a segment of one, as only a peering path may have */
};

static inline size_t scion_path_size(const struct scion_path *path)
{
	return SCION_META_SIZE + path->info_count * SCION_INFO_SIZE +
	       path->hop_count * SCION_HOP_SIZE;
}

/* Fails if the segment lengths are illegal or need more than 'size' bytes. */
static ALWAYS_INLINE bool scion_path_open(struct scion_path *path, uint8_t *bytes, size_t size)
{
	if (unlikely(size < SCION_META_SIZE))
		return false;

	uint32_t meta = load_be32(bytes);
	unsigned first = meta >> 12 & 63, second = meta >> 6 & 63, third = meta & 63;

	path->meta = bytes;
	path->curr_inf = meta >> 30;
	path->curr_hf = meta >> 24 & 63;
	path->second = first;
	path->third = first + second;
	path->hop_count = first + second + third;
	path->info_count = third ? 3 : second ? 2 : first != 0;

	unsigned shortest = third    ? MIN(MIN(first, second), third)
			    : second ? MIN(first, second)
				     : first;

	path->has_lone_hop = shortest == 1;
	if (unlikely((!shortest && path->hop_count) || path->hop_count > SCION_HOPS_MAX ||
		     scion_path_size(path) > size))
		return false;
	path->hops = bytes + SCION_META_SIZE + path->info_count * SCION_INFO_SIZE;
	return true;
}

/* Writes the word that opens a path, pointing at its first hop. */
static inline void scion_path_start(uint8_t *bytes, const unsigned lengths[SCION_SEGMENTS_MAX])
{
	store_be32(bytes, lengths[0] << 12 | lengths[1] << 6 | lengths[2]);
}

static inline uint8_t *scion_path_info(const struct scion_path *path, unsigned segment)
{
	return path->meta + SCION_META_SIZE + segment * SCION_INFO_SIZE;
}

static inline uint8_t *scion_path_hop(const struct scion_path *path, unsigned hop)
{
	return path->hops + hop * SCION_HOP_SIZE;
}

static inline unsigned scion_path_segment_of(const struct scion_path *path, unsigned hop)
{
	return (hop >= path->second) + (hop >= path->third);
}

/* The first hop of a segment; for one past the last, the number of hops. */
static inline unsigned scion_path_start_of(const struct scion_path *path, unsigned segment)
{
	return segment == 0   ? 0
	       : segment == 1 ? path->second
	       : segment == 2 ? path->third
			      : path->hop_count;
}

/* Whether CurrHF is a hop of the path, and CurrINF its segment. */
static inline bool scion_path_points_well(const struct scion_path *path)
{
	return path->curr_hf < path->hop_count &&
	       path->curr_inf == scion_path_segment_of(path, path->curr_hf);
}

/* Whether a hop is one of the two at the ends of a peering link. */
static inline bool scion_path_is_peering(const struct scion_path *path, unsigned hop)
{
	return (*scion_path_info(path, scion_path_segment_of(path, hop)) & SCION_PEERING) &&
	       (hop == path->second || hop + 1 == path->second);
}

/* Whether the current hop is the last of a segment that another follows. */
static inline bool scion_path_ends_segment(const struct scion_path *path)
{
	unsigned next = path->curr_hf + 1;

	return (next == path->second || next == path->third) && next < path->hop_count;
}

static inline void scion_path_seek(struct scion_path *path, unsigned hop)
{
	path->curr_hf = hop;
	path->curr_inf = scion_path_segment_of(path, hop);
	path->meta[0] = path->curr_inf << 6 | hop;
}

/* One step along the chain that ties a segment's MACs together; it is its own inverse. */
static inline void scion_fold(uint8_t *info, const uint8_t *hop)
{
	uint16_t seg_id, mac;

	memcpy(&seg_id, info + SCION_INFO_SEG_ID, sizeof(seg_id));
	memcpy(&mac, hop + SCION_HOP_MAC, sizeof(mac));
	seg_id ^= mac;
	memcpy(info + SCION_INFO_SEG_ID, &seg_id, sizeof(seg_id));
}

/* The interfaces in the direction of travel. */
static inline uint16_t scion_hop_entry(const uint8_t *info, const uint8_t *hop)
{
	return load_be16(hop + (*info & SCION_CONS_DIR ? SCION_HOP_INGRESS : SCION_HOP_EGRESS));
}

static inline uint16_t scion_hop_exit(const uint8_t *info, const uint8_t *hop)
{
	return load_be16(hop + (*info & SCION_CONS_DIR ? SCION_HOP_EGRESS : SCION_HOP_INGRESS));
}

static inline uint8_t scion_entry_alert(const uint8_t *info)
{
	return *info & SCION_CONS_DIR ? SCION_ALERT_INGRESS : SCION_ALERT_EGRESS;
}

static inline uint8_t scion_exit_alert(const uint8_t *info)
{
	return *info & SCION_CONS_DIR ? SCION_ALERT_EGRESS : SCION_ALERT_INGRESS;
}

/* The last instant at which a hop is valid, in nanoseconds since 1970. */
static inline uint64_t scion_hop_expiry(const uint8_t *info, const uint8_t *hop)
{
	return load_be32(info + SCION_INFO_TIMESTAMP) * SECOND +
	       (hop[SCION_HOP_EXP_TIME] + 1) * SCION_EXPIRY_UNIT;
}

/* These write a whole field; the hop's MAC is left zero. */
void scion_info_write(uint8_t *info, uint8_t flags, uint16_t seg_id, uint32_t timestamp);
void scion_hop_write(uint8_t *hop, uint8_t exp_time, uint16_t ingress, uint16_t egress);

/* The rest need a path that points well. */

/* Turns the path round, still pointing at the same hop field: what a host does to answer. */
void scion_path_reverse(struct scion_path *path);

/* What a router does to a path that it takes from a link, checks aside. */
void scion_path_enter(struct scion_path *path);

/* What it does to one that it puts on a link. Fails, changing nothing, at the last hop. */
bool scion_path_leave(struct scion_path *path);
