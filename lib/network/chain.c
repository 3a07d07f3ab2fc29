/* Which services run on a node for a subject, and which function they become there. */
#include <ctype.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/file.h"
#include "base/hash.h"
#include "engine/p4/host.h"
#include "engine/p4/value.h"
#include "network/controller.h"

#define STEM_MAX 40

static bool is_replaced(const struct chain *chain, size_t first, const struct placed *placed)
{
	for (size_t i = first; i < CHAIN_MAX; i++)
		if (chain->steps[i]->use->subject != placed->use->subject &&
		    !strcmp(chain->steps[i]->id, placed->id))
			return true;
	return false;
}

/* Filled from the end, since the outermost namespace is met last and runs first. */
void chain_at(const struct plan *plan, uint32_t subject, uint32_t node, struct chain *chain)
{
	size_t first = CHAIN_MAX;

	for (; subject != NETWORK_NONE; subject = plan->network->subjects[subject].parent) {
		const struct indices *own = &plan->subjects[subject].placed;

		for (size_t i = own->count; i-- > 0;) {
			const struct placed *placed = &plan->placed[own->at[i]];

			if (node == NETWORK_NONE ||
			    (placed_at(placed, node) && !is_replaced(chain, first, placed)))
				chain->steps[--first] = placed;
		}
	}
	for (chain->count = 0; first < CHAIN_MAX; first++)
		chain->steps[chain->count++] = chain->steps[first];
}

void chain_keep_code(struct chain *chain)
{
	size_t kept = 0;

	for (size_t i = 0; i < chain->count; i++)
		if (row_text(chain->steps[i]->service, "code"))
			chain->steps[kept++] = chain->steps[i];
	chain->count = kept;
}

static json_t *member(json_t *object, const char *key)
{
	if (!json_object_get(object, key))
		json_object_set_new(object, key, json_object());
	return json_object_get(object, key);
}

/* 'seats' has the "chains" of each kind of function, numbered, and the set of "functions". */
const char *chain_seat(const struct plan *plan, const struct chain *chain, json_t *seats,
		       unsigned *instance)
{
	struct buf kind = { 0 }, uses = { 0 };
	json_t *chains, *functions = member(seats, "functions");
	const char *key;
	size_t number;

	for (size_t i = 0; i < chain->count; i++) {
		buf_printf(&kind, "%s\n", chain->steps[i]->identity);
		buf_printf(&uses, "%td ", chain->steps[i] - plan->placed);
	}
	chains = member(member(seats, "chains"), buf_text(&kind));
	if (!json_object_get(chains, buf_text(&uses)))
		json_object_set_new(chains, buf_text(&uses), json_uint(json_object_size(chains)));
	number = row_uint(chains, buf_text(&uses));
	*instance = number % CHAIN_INSTANCES;
	buf_printf(&kind, "%zu", number / CHAIN_INSTANCES);
	if (!json_object_get(functions, buf_text(&kind)))
		json_object_set_new(functions, buf_text(&kind), json_string(buf_text(&kind)));
	key = row_text(functions, buf_text(&kind));
	buf_free(&kind);
	buf_free(&uses);
	return key;
}

size_t chain_function_count(const json_t *seats)
{
	return json_object_size(json_object_get(seats, "functions"));
}

/* The compiler's messages begin with a path, which here would be a descriptor's. */
static void hide_path(struct error *error, const char *path)
{
	for (char *at; (at = strstr(error->text, path));) {
		memmove(at + 2, at + strlen(path), strlen(at + strlen(path)) + 1);
		at[0] = 'P';
		at[1] = '4';
	}
}

static json_t *compile(const char *source, struct error *error)
{
	int fd = memfd_create("function.p4", 0);
	struct p4_program *program = NULL;
	char path[sizeof("/dev/fd/") + UNITS_TEXT];
	json_t *compiled = NULL;
	struct buf code = { 0 };

	snprintf(path, sizeof(path), "/dev/fd/%d", fd);
	if (fd < 0 || !file_write(fd, source, strlen(source)))
		error_errno(error, "cannot pass the function to the compiler");
	else if (p4_compile(path, &code, error))
		program = p4_program_read((const uint8_t *)code.data, code.size, error);
	else
		hide_path(error, path);
	if (program) {
		json_t *description = p4_describe_program(program);

		compiled = json_pack("{sosO}", "code", json_hex(code.data, code.size), "parameters",
				     json_object_get(description, "parameters"));
		json_decref(description);
		p4_program_free(program);
	}
	buf_free(&code);
	if (fd >= 0)
		close(fd);
	return compiled;
}

/* A mistake in one service is shown in its own text, where the line numbers are its author's. */
static void find_culprit(const struct plan *plan, const struct chain *chain, struct error *error)
{
	for (size_t i = 0; i < chain->count; i++) {
		struct chain alone = { { chain->steps[i] }, 1 };
		struct buf source = { 0 };
		struct error own;
		json_t *compiled = compose_chain(&alone, &source, &own)
					   ? compile(buf_text(&source), &own)
					   : NULL;

		buf_free(&source);
		json_decref(compiled);
		if (!compiled) {
			*error = own;
			placed_blame(plan, chain->steps[i], error);
			return;
		}
	}
	placed_blame(plan, chain->steps[chain->count - 1], error);
}

/* A function's name changes with its code, so that equal names need no comparing. */
static json_t *function_name(const struct chain *chain, const char *key, const char *source)
{
	static const struct hash_key fixed = { { 0xa4093822299f31d0, 0x082efa98ec4e6c89 } };
	uint64_t hash =
		hash_bytes(&fixed, hash_bytes(&fixed, 0, key, strlen(key)), source, strlen(source));
	struct buf stem = { 0 };
	json_t *name;

	for (size_t i = 0; i < chain->count; i++) {
		buf_puts(&stem, i ? "+" : "");
		for (const char *at = chain->steps[i]->id; *at; at++)
			buf_putc(&stem, (char)(isalnum((uint8_t)*at) ? *at : '_'));
	}
	name = json_sprintf("%.*s-%010" PRIx64, STEM_MAX, buf_text(&stem), hash >> 24);
	buf_free(&stem);
	return name;
}

json_t *chain_function(struct plan *plan, const struct chain *chain, const char *key,
		       struct error *error)
{
	json_t *function = json_object_get(plan->composed, key), *compiled = NULL;
	struct buf source = { 0 };

	if (function)
		return json_incref(function);
	if (compose_chain(chain, &source, error)) {
		if (!json_object_get(plan->compiled, buf_text(&source)))
			json_object_set_new(plan->compiled, buf_text(&source),
					    compile(buf_text(&source), error));
		compiled = json_object_get(plan->compiled, buf_text(&source));
	}
	if (compiled) {
		function = json_pack("{soss}", "name", function_name(chain, key, buf_text(&source)),
				     "source", buf_text(&source));
		json_object_update(function, compiled);
		json_object_set(plan->composed, key, function);
	} else {
		find_culprit(plan, chain, error);
	}
	buf_free(&source);
	return function;
}
