#include "wire/scion/path.h"

void scion_info_write(uint8_t *info, uint8_t flags, uint16_t seg_id, uint32_t timestamp)
{
	info[0] = flags;
	info[1] = 0;
	store_be16(info + SCION_INFO_SEG_ID, seg_id);
	store_be32(info + SCION_INFO_TIMESTAMP, timestamp);
}

void scion_hop_write(uint8_t *hop, uint8_t exp_time, uint16_t ingress, uint16_t egress)
{
	memset(hop, 0, SCION_HOP_SIZE);
	hop[SCION_HOP_EXP_TIME] = exp_time;
	store_be16(hop + SCION_HOP_INGRESS, ingress);
	store_be16(hop + SCION_HOP_EGRESS, egress);
}

static void reverse_fields(uint8_t *fields, size_t count, size_t size)
{
	uint8_t spare[SCION_HOP_SIZE];

	for (size_t i = 0; i < count / 2; i++) {
		uint8_t *low = fields + i * size, *high = fields + (count - 1 - i) * size;

		memcpy(spare, low, size);
		memcpy(low, high, size);
		memcpy(high, spare, size);
	}
}

void scion_path_reverse(struct scion_path *path)
{
	unsigned lengths[SCION_SEGMENTS_MAX] = { 0 };

	for (unsigned i = 0; i < path->info_count; i++) {
		lengths[path->info_count - 1 - i] =
			scion_path_start_of(path, i + 1) - scion_path_start_of(path, i);
		*scion_path_info(path, i) ^= SCION_CONS_DIR;
	}
	reverse_fields(scion_path_info(path, 0), path->info_count, SCION_INFO_SIZE);
	reverse_fields(path->hops, path->hop_count, SCION_HOP_SIZE);
	scion_path_start(path->meta, lengths);
	path->second = lengths[0];
	path->third = lengths[0] + lengths[1];
	scion_path_seek(path, path->hop_count - 1 - path->curr_hf);
}

void scion_path_enter(struct scion_path *path)
{
	uint8_t *info = scion_path_info(path, path->curr_inf);

	if (scion_path_is_peering(path, path->curr_hf))
		return;
	if (!(*info & SCION_CONS_DIR))
		scion_fold(info, scion_path_hop(path, path->curr_hf));
	if (scion_path_ends_segment(path))
		scion_path_seek(path, path->curr_hf + 1);
}

bool scion_path_leave(struct scion_path *path)
{
	uint8_t *info = scion_path_info(path, path->curr_inf);

	if (path->curr_hf + 1 >= path->hop_count)
		return false;
	if ((*info & SCION_CONS_DIR) && !scion_path_is_peering(path, path->curr_hf))
		scion_fold(info, scion_path_hop(path, path->curr_hf));
	scion_path_seek(path, path->curr_hf + 1);
	return true;
}
