#include "base/share.h"

#include <dirent.h>
#include <sys/stat.h>

static char *existing(char *path)
{
	struct stat status;
	char *real =
		stat(path, &status) == 0 && S_ISDIR(status.st_mode) ? realpath(path, NULL) : NULL;

	free(path);
	return real;
}

char *share_find(const char *source, struct error *error)
{
	char *program = realpath("/proc/self/exe", NULL), *found;
	const char *slash = strrchr(source, '/'), *name = slash ? slash + 1 : source;

	if (!program) {
		error_format(error, error_last(), "/proc/self/exe");
		return NULL;
	}
	*strrchr(program, '/') = '\0';
	found = existing(xasprintf("%s/../share/weft/%s", program, name));
	/* Programs and tests lie at several depths below build/. */
	for (size_t size = strlen(program); !found && size--;)
		if (!strncmp(program + size, "/build/", strlen("/build/")))
			found = existing(xasprintf("%.*s/%s", (int)size, program, source));
	if (!found)
		error_format(error, 0, "%s/../share/weft/%s is missing; run 'make install' again",
			     program, name);
	free(program);
	return found;
}

static int by_name(const struct dirent **a, const struct dirent **b)
{
	return strcmp((*a)->d_name, (*b)->d_name);
}

char **share_list(const char *directory, const char *suffix, struct error *error)
{
	struct dirent **entries;
	int count = scandir(directory, &entries, NULL, by_name);
	size_t used = 0, tail = strlen(suffix);
	char **paths;

	if (count < 0) {
		error_format(error, error_last(), "%s", directory);
		return NULL;
	}
	paths = xcalloc(count + 1, sizeof(*paths));
	for (int i = 0; i < count; i++) {
		const char *name = entries[i]->d_name;
		size_t size = strlen(name);

		if (name[0] != '.' && size >= tail && !strcmp(name + size - tail, suffix))
			paths[used++] = xasprintf("%s/%s", directory, name);
		free(entries[i]);
	}
	free(entries);
	return paths;
}

void share_list_free(char **paths)
{
	for (size_t i = 0; paths && paths[i]; i++)
		free(paths[i]);
	free(paths);
}
