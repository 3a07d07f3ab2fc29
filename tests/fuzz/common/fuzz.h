/* What the fuzz targets share. Each defines fuzz_target, and fuzz.c has libFuzzer's entry points.
 */
#pragma once

#include <setjmp.h>

#include "base/cursor.h"
#include "base/link.h"
#include "base/rng.h"
#include "base/schema.h"

/* A file whose name starts like this, in any folder, holds the input at hand. */
#define FUZZ_INPUT "input"

struct fuzz_target {
	void (*start)(void); /* optional */
	void (*run)(struct cursor input);

	/* Optional: changes an input in place and returns its size, or 0 to have its bytes changed.
	 */
	size_t (*mutate)(struct rng *rng, uint8_t *data, size_t size, size_t room);
};

extern const struct fuzz_target fuzz_target;

/* Reports a finding that no sanitizer would. */
_Noreturn void fuzz_fail(const char *format, ...) PRINTF(1);

/* The input as a string, to be freed. */
char *fuzz_text(struct cursor input);

/* libFuzzer's own changes to bytes, which draw on the dictionary and on comparisons. */
size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t room);

/* confine.c */
const char *fuzz_folder(void);
void fuzz_set_input(struct cursor bytes);
extern jmp_buf *fuzz_exit; /* where exit() lands; while it is NULL, to exit is a finding */

/* mutate_text.c: whole words and lines, taken from the other inputs. */
size_t mutate_text(struct rng *rng, uint8_t *data, size_t size, size_t room);

/* mutate_json.c: a document's members, likewise; what is not JSON goes to mutate_text(). */
size_t mutate_json(struct rng *rng, uint8_t *data, size_t size, size_t room);

/* Offers it a member for objects that stand under the key 'parent', "" at the top. Takes 'value'.
 */
void mutate_json_offer(const char *parent, const char *key, json_t *value);
void mutate_json_offer_fields(const char *parent, const struct field *fields);

/* round_trip.c: a frame prints safely, and comes back byte for byte from its JSON. */
void expect_round_trip(const struct capture_packet *frame);
