/*
 * Changes of configuration, all or nothing. The engine puts rows back when a change is refused, but
 * a row can stand for millions of prefixes and take them over from other rows, so the FIB keeps its
 * own record. Prefixes that a file brings anew need none: they go with the file.
 */
#include <strings.h>
#include <sys/stat.h>

#include "base/text.h"
#include "ndn/fib_internal.h"

static void set_configured(struct ndn_fib *fib, struct cursor prefix, struct fib_route *old,
			   const struct fib_route *route)
{
	struct fib_draft draft;

	fib_draft_configured(&draft, route);
	fib_draft_registered(&draft, old);
	fib_assign(fib, prefix, old, &draft);
}

static void remember(struct ndn_fib *fib, struct cursor prefix, struct fib_route *old)
{
	if (!fib->before)
		fib->before = names_create((struct names_settings){ 0 });
	if (names_get(fib->before, prefix))
		return;
	names_put(fib->before, prefix, 1 + (old ? old->id : 0));
	if (old)
		old->holds++;
}

void fib_change_prefix(struct ndn_fib *fib, struct cursor prefix, const struct fib_route *route)
{
	struct fib_route *old = fib_find(fib, prefix);

	if (route && route == old)
		return;
	if (!route || !route->file || fib_route_is_configured(old))
		remember(fib, prefix, old);
	set_configured(fib, prefix, old, route);
}

struct fib_file *fib_file_named(const struct ndn_fib *fib, const char *path)
{
	struct fib_file *file;

	list_each(file, &fib->files, struct fib_file, link)
		if (!file->retired && fib_route_is_live(file->route) &&
		    strcmp(file->path, path) == 0)
			return file;
	return NULL;
}

static bool load_line(struct ndn_fib *fib, const char *line, const struct fib_route *route,
		      struct error *error)
{
	uint8_t room[NDN_PACKET_MAX];
	struct cursor prefix;

	/* A URI may do without its first slash, but then any file at all would pass for a list. */
	if (*line != '/' && strncasecmp(line, "ndn:", strlen("ndn:")) != 0)
		return error_set(error, "'%.60s' is not a name: expected one that starts with /",
				 line);
	if (!text_check_utf8(line, strlen(line), error) ||
	    !fib_parse_prefix(line, room, &prefix, error) || !fib_check_room(fib, prefix, error))
		return false;
	fib_change_prefix(fib, prefix, route);
	return true;
}

/* Gives each prefix in the file 'route'; with NULL, only works out the digest. */
static bool read_file(struct ndn_fib *fib, const char *path, const struct fib_route *route,
		      uint64_t *digest, struct error *error)
{
	struct text_reader reader;
	bool good = true;

	if (!text_open(&reader, path, error))
		return false;
	*digest = 0;
	for (const char *line; good && (line = text_line(&reader, error));) {
		*digest = hash_bytes(&fib->routes.key, *digest, line, strlen(line));
		if (route && *line != '#' && !load_line(fib, line, route, error))
			good = error_prefix(error, "%s:%lu: ", path, reader.line);
	}
	good = good && !reader.failed;
	text_close(&reader);
	return good;
}

/* A reload puts every row again, and should not hold up packets for a file that says the same. */
static bool is_current(struct ndn_fib *fib, struct fib_file *file, struct fib_draft *draft)
{
	struct error unused;
	struct stat status;
	uint64_t digest;

	draft->file = file;
	return fib_draft_describes(draft, file->route) && file->prefixes == file->loaded &&
	       stat(file->path, &status) == 0 && S_ISREG(status.st_mode) &&
	       read_file(fib, file->path, NULL, &digest, &unused) && digest == file->digest;
}

bool fib_change_load(struct ndn_fib *fib, const char *path, struct fib_draft *draft,
		     struct error *error)
{
	struct fib_file *old = fib_file_named(fib, path), *file;

	if (old && is_current(fib, old, draft))
		return true;
	if (old)
		old->retired = true;
	draft->file = file = xcalloc(1, sizeof(*file));
	file->path = xstrdup(path);
	file->route = fib_route_share(&fib->routes, draft);
	file->fresh = true;
	list_append(&fib->files, &file->link);
	if (!read_file(fib, path, file->route, &file->digest, error))
		return false;
	file->loaded = file->prefixes;
	return true;
}

static void free_file(struct ndn_fib *fib, struct fib_file *file)
{
	fib_routes_drop_file(&fib->routes, file);
	fib_route_release(&fib->routes, file->route);
	list_remove(&file->link);
	free(file->path);
	free(file);
}

void fib_files_free(struct ndn_fib *fib)
{
	struct fib_file *file;

	list_each(file, &fib->files, struct fib_file, link)
		free_file(fib, file);
}

void ndn_fib_configure(struct ndn_fib *fib, const json_t *settings)
{
	fib->reloading = true;
	fib->next_settings =
		(struct names_settings){ row_choice(settings, "store", names_store_names),
					 row_uint(settings, "bucket_size"),
					 row_uint(settings, "ring_size") };
	/* Rows then go straight into the right store. */
	if (!names_stats(fib->names).count)
		names_configure(fib->names, fib->next_settings);
}

static void forget(void *context, struct cursor prefix UNUSED, uint32_t value)
{
	struct ndn_fib *fib = context;

	fib_route_release(&fib->routes, fib->routes.by_id[value - 1]);
}

static void restore(void *context, struct cursor prefix, uint32_t value)
{
	struct ndn_fib *fib = context;

	set_configured(fib, prefix, fib_find(fib, prefix), fib->routes.by_id[value - 1]);
	forget(fib, prefix, value);
}

void ndn_fib_settle(struct ndn_fib *fib, bool accepted)
{
	struct names_walk walk = { 0 };
	struct fib_file *file;

	if (fib->before)
		names_walk(fib->before, &walk, SIZE_MAX, accepted ? forget : restore, fib);
	names_walk_end(&walk);
	names_destroy(fib->before);
	fib->before = NULL;
	list_each(file, &fib->files, struct fib_file, link) {
		if (!fib_route_is_live(file->route) || (accepted ? file->retired : file->fresh))
			free_file(fib, file);
		else
			file->fresh = file->retired = false;
	}
	if (fib->reloading) {
		fib->settings = accepted ? fib->next_settings : fib->settings;
		names_configure(fib->names, fib->settings);
	}
	fib->reloading = false;
	fib_schedule(fib);
}
