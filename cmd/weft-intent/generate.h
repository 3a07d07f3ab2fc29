/*
 * Concrete machines become P4 by Table 6.4 of the ENDN thesis, and nothing here knows a template:
 * flow variables are registers, packet variables are metadata and calls, each step is a table, and
 * each event is an action with an entry made of its guards.
 */
#pragma once

#include "machine.h"

/* Intents whose namespaces overlap, and those for all namespaces: they become one function. */
struct group {
	const struct intent **intents; /* in the order in which they see an Interest */
	size_t count;
	struct names roots; /* the outermost namespaces */
};

struct generator {
	const struct setting *setting;
	struct buf *out;
	struct variable **used; /* the shared variables that the function has */
	size_t used_count;
	struct error *error;
	bool failed;
};

/*
 * Appends a group's function, and adds the producers that it sends to to 'targets'. The variables
 * in 'baselines' are given their baseline in every packet.
 */
bool generate_function(const struct setting *setting, const struct group *group,
		       const struct names *baselines, struct buf *out, json_t *targets,
		       struct error *error);

/* One machine, as a control named I and its number. */
void generate_control(struct generator *generator, const struct intent *intent);

/* A packet variable's "write", with a value. */
void generate_write(struct generator *generator, const struct intent *intent,
		    const struct action *action, const char *value);

const char *generate_constant(const struct world *world, const struct sort *sort, integer value);

/* Whether the machine does anything that needs P4. */
bool generate_is_needed(const struct library *library, const struct machine *machine);

/* The row of packet.json; NULL if there is none, as for a variable that is not shared. */
const json_t *generate_mapping(const struct library *library, const struct variable *variable);
