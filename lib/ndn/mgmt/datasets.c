/* The records of NFD's datasets. ndn-cxx insists on the order of their fields. */
#include "ndn/mgmt/manager.h"

#define PAGE_PREFIXES 64
#define RECORD_MAX (NAMES_SIZE_MAX + 2 * NDN_NEXTHOPS_MAX * 48)
#define VERSION_TEXT "weft-" WEFT_VERSION

enum { RECORD = 128, INNER_RECORD = 129 };
enum { CS_HITS = 129, CS_MISSES = 130, CS_ENTRIES = 135 };
enum {
	STATUS_VERSION = 128,
	STATUS_STARTED,
	STATUS_NOW,
	STATUS_NAME_TREE,
	STATUS_FIB,
	STATUS_PIT,
	STATUS_MEASUREMENTS,
	STATUS_SATISFIED = 153,
	STATUS_UNSATISFIED,
};

struct record {
	struct writer writer;
	size_t opened;
};

static struct record open_record(struct listing *listing, struct cursor name)
{
	struct record record = { record_writer(&listing->bytes, RECORD_MAX) };

	record.opened = tlv_open(&record.writer, RECORD);
	tlv_write_optional(&record.writer, NDN_NAME, name);
	return record;
}

static void close_record(struct listing *listing, struct record *record)
{
	tlv_close(&record->writer, record->opened);
	listing->bytes.size += record->writer.size;
}

bool list_status(struct listing *listing)
{
	struct manager *manager = listing->manager;
	struct ndn_status status = ndn_status(manager->module);
	struct writer writer = record_writer(&listing->bytes, RECORD_MAX);
	size_t prefixes = ndn_fib_count(ndn_fib_of(manager->module)) + 1;

	tlv_write(&writer, STATUS_VERSION, VERSION_TEXT, strlen(VERSION_TEXT));
	tlv_write_uint(&writer, STATUS_STARTED,
		       (manager->started_at + manager->engine->wall_offset) / MILLISECOND);
	tlv_write_uint(&writer, STATUS_NOW, manager_time(manager));
	tlv_write_uint(&writer, STATUS_NAME_TREE, prefixes + status.pit_entries);
	tlv_write_uint(&writer, STATUS_FIB, prefixes);
	tlv_write_uint(&writer, STATUS_PIT, status.pit_entries);
	tlv_write_uint(&writer, STATUS_MEASUREMENTS, status.measurements);
	tlv_write_uint(&writer, CS_ENTRIES, status.cs_entries);
	write_counters(&writer, &status.in, &status.out);
	tlv_write_uint(&writer, STATUS_SATISFIED, status.satisfied);
	tlv_write_uint(&writer, STATUS_UNSATISFIED, status.unsatisfied);
	listing->bytes.size += writer.size;
	return false;
}

bool list_faces(struct listing *listing)
{
	listing->malformed = !write_faces(listing->manager, listing->filter, &listing->bytes);
	return false;
}

bool list_channels(struct listing *listing)
{
	write_channels(listing->manager, &listing->bytes);
	return false;
}

/* The root's name may come without an address, which would read as no name. */
static struct cursor present(struct cursor name)
{
	return name.at ? name : NDN_LITERAL("");
}

static void write_fib_entry(void *listing, struct cursor prefix, const struct ndn_route *route)
{
	struct record record;

	if (!route->count)
		return;
	record = open_record(listing, present(prefix));
	for (size_t i = 0; i < route->count; i++) {
		size_t opened = tlv_open(&record.writer, INNER_RECORD);

		tlv_write_uint(&record.writer, NFD_FACE, route->nexthops[i].face);
		tlv_write_uint(&record.writer, NFD_COST, route->nexthops[i].cost);
		tlv_close(&record.writer, opened);
	}
	close_record(listing, &record);
}

bool list_fib(struct listing *listing)
{
	static const struct ndn_nexthop management = { .face = NDN_FACE_MANAGEMENT };

	if (ndn_fib_walk(ndn_fib_of(listing->manager->module), &listing->walk, PAGE_PREFIXES,
			 write_fib_entry, listing))
		return true;
	/* The way to management is not in the FIB, but NFD's clients know it as an entry. */
	write_fib_entry(listing, CONTROL_LOCAL_PREFIX,
			&(struct ndn_route){ .count = 1, .nexthops = &management });
	return false;
}

static void write_rib_entry(void *context, const struct rib_entry *entry)
{
	const struct rib_route *route = rib_next_listed(entry, NULL);
	struct listing *listing = context;
	uint64_t now = listing->manager->engine->now;
	struct record record;

	if (!route)
		return;
	record = open_record(listing, present(entry->prefix));
	for (; route; route = rib_next_listed(entry, route)) {
		size_t opened = tlv_open(&record.writer, INNER_RECORD);

		tlv_write_uint(&record.writer, NFD_FACE, route->face);
		tlv_write_uint(&record.writer, NFD_ORIGIN, route->origin);
		tlv_write_uint(&record.writer, NFD_COST, route->cost);
		tlv_write_uint(&record.writer, NFD_FLAGS, route->flags);
		if (route->expires != NEVER)
			tlv_write_uint(&record.writer, NFD_EXPIRATION,
				       (MAX(route->expires, now) - now) / MILLISECOND);
		tlv_close(&record.writer, opened);
	}
	close_record(listing, &record);
}

bool list_rib(struct listing *listing)
{
	return rib_walk(&listing->manager->rib, &listing->walk, PAGE_PREFIXES, write_rib_entry,
			listing);
}

static void write_choice(void *listing, struct cursor prefix, enum ndn_strategy strategy)
{
	struct record record = open_record(listing, present(prefix));
	size_t opened = tlv_open(&record.writer, NFD_STRATEGY);

	tlv_write_optional(&record.writer, NDN_NAME, ndn_strategy_name(strategy));
	tlv_close(&record.writer, opened);
	close_record(listing, &record);
}

bool list_strategies(struct listing *listing)
{
	ndn_strategy_walk(listing->manager->module, write_choice, listing);
	return false;
}

bool list_cs(struct listing *listing)
{
	struct ndn_cs_options options = ndn_cs_options(listing->manager->module);
	struct ndn_status status = ndn_status(listing->manager->module);
	struct record record = open_record(listing, (struct cursor){ 0 });

	tlv_write_uint(&record.writer, NFD_CAPACITY, options.capacity);
	tlv_write_uint(&record.writer, NFD_FLAGS, cs_flags(&options));
	tlv_write_uint(&record.writer, CS_ENTRIES, status.cs_entries);
	tlv_write_uint(&record.writer, CS_HITS, status.cs_hits);
	tlv_write_uint(&record.writer, CS_MISSES, status.cs_misses);
	close_record(listing, &record);
	return false;
}
