/* Registers, counters and meters, as tables with a row for each cell. */
#include "base/suggest.h"
#include "engine/p4/runtime.h"
#include "engine/p4/value.h"

/* Of a larger array, only the cells that have changed are listed. */
enum { LISTED_WHOLE_MAX = 16 };

#define CELL_FIELDS(kind) \
	{ "function", &type_name, "whose it is", FIELD_KEY | FIELD_REQUIRED }, \
		{ "name", &type_text, "the " kind "'s name in the source", \
		  FIELD_KEY | FIELD_REQUIRED }, \
	{ \
		"index", &type_uint, "which of its cells", FIELD_KEY, "0", .max = P4_CELLS_MAX \
	}

struct cell {
	const struct p4_function *function;
	struct p4_array *array;
	uint64_t index;
};

static void walk_from(struct module *module, struct walk *walk, bool tables, p4_lister *lister)
{
	struct p4_place place = { walk->position, walk->position >> 32, walk->position >> 48 };
	const struct p4_function *function;
	unsigned seen = 0;

	list_each(function, &p4_runtime_of(module)->functions, struct p4_function, link) {
		const struct p4_program *program =
			function->version ? function->version->program : NULL;

		if (seen++ < place.function)
			continue;
		for (; program &&
		       place.object < (tables ? program->table_count : program->object_count);
		     place.object++) {
			if (!lister(walk, function, &place)) {
				walk->position = (uint64_t)place.function << 48 |
						 (uint64_t)place.object << 32 | place.index;
				return;
			}
			place.index = 0;
		}
		place = (struct p4_place){ .function = seen };
	}
}

/* "FUNCTION", and "FUNCTION NAME" of an array, are patterns for all that they hold. */
void p4_walk(struct module *module, struct walk *walk, bool tables, p4_lister *lister)
{
	const char *pattern = walk->pattern, *space = pattern ? strchr(pattern, ' ') : NULL;
	bool partial = pattern && (!space || (!tables && !strchr(space + 1, ' ')));
	char *wider = partial && !strchr(pattern, '*') ? xasprintf("%s *", pattern) : NULL;

	walk->pattern = wider ? wider : pattern;
	walk_from(module, walk, tables, lister);
	walk->pattern = pattern;
	free(wider);
}

static bool find_cell(struct module *module, enum p4_role kind, const json_t *row,
		      struct cell *cell, struct error *error)
{
	struct suggestion suggestion = { .typed = row_text(row, "name") };
	const struct p4_program *program;

	cell->function = p4_function_named(p4_runtime_of(module), row_text(row, "function"), error);
	if (!cell->function)
		return false;
	cell->array = p4_version_array(cell->function->version, kind, suggestion.typed);
	cell->index = row_uint(row, "index");
	if (cell->array)
		return cell->index < cell->array->size ||
		       error_set(error, "index: '%s' has %u cells", suggestion.typed,
				 cell->array->object->size);
	program = cell->function->version->program;
	for (unsigned i = 0; i < program->object_count; i++)
		if (program->objects[i].kind == kind)
			suggest_offer(&suggestion, program->objects[i].scalar.name);
	suggest_error(&suggestion, p4_object_kind_name(kind), error);
	return false;
}

static void add_rates(json_t *row, const struct p4_rates *rates)
{
	if (rates->burst) {
		json_object_set_new(row, "rate", json_uint(rates->rate));
		json_object_set_new(row, "burst", json_uint(rates->burst));
	}
	if (rates->peak_burst) {
		json_object_set_new(row, "peak_rate", json_uint(rates->peak_rate));
		json_object_set_new(row, "peak_burst", json_uint(rates->peak_burst));
	}
}

static json_t *cell_row(struct cell cell, bool with_state)
{
	const struct p4_array *array = cell.array;
	const struct p4_object *object = array->object;
	json_t *row = json_pack("{ssssso}", "function", cell.function->name, "name",
				object->scalar.name, "index", json_uint(cell.index));

	if (object->kind == P4_REGISTER) {
		json_object_set_new(row, "value",
				    p4_json_value(&object->scalar, array->values[cell.index]));
	} else if (object->kind == P4_COUNTER) {
		json_object_set_new(row, "packets", json_uint(array->counts[cell.index].packets));
		json_object_set_new(row, "bytes", json_uint(array->counts[cell.index].bytes));
	} else {
		const struct p4_rates *rates = &array->meters[cell.index].rates;

		add_rates(row, rates->burst ? rates : &object->rates);
		if (with_state)
			json_object_set_new(
				row, "unit",
				json_string(object->meters_bytes ? "bytes" : "packets"));
	}
	return row;
}

/* Only a meter's rates are configuration; the rest is state. */
static bool is_configured(struct cell cell)
{
	return cell.array->configured && cell.array->meters[cell.index].rates.burst;
}

static bool is_listed(struct cell cell)
{
	const struct p4_array *array = cell.array;

	if (array->size <= LISTED_WHOLE_MAX || !cell.index || is_configured(cell))
		return true;
	if (array->object->kind == P4_REGISTER)
		return array->values[cell.index] != array->object->initial;
	if (array->object->kind == P4_COUNTER)
		return array->counts[cell.index].packets || array->counts[cell.index].bytes;
	return array->meters[cell.index].used;
}

static enum p4_role kind_of(const struct table *table)
{
	return table == &p4_register_table  ? P4_REGISTER
	       : table == &p4_counter_table ? P4_COUNTER
					    : P4_METERS;
}

static bool list_cells(struct walk *walk, const struct p4_function *function,
		       struct p4_place *place)
{
	struct cell cell = { function, &function->version->arrays[place->object] };

	if (cell.array->object->kind != kind_of(walk->table) ||
	    (walk->configured && !cell.array->configured))
		return true;
	while (place->index < cell.array->size) {
		cell.index = place->index++;
		if ((walk->configured ? is_configured(cell) : is_listed(cell)) &&
		    !walk_add(walk, cell_row(cell, !walk->configured)))
			return false;
	}
	return true;
}

static bool walk_cells(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	p4_walk(module, walk, false, list_cells);
	return true;
}

/* The key is "FUNCTION NAME [INDEX]". */
static bool look_up(const struct table *table, struct module *module, const char *key, json_t **row,
		    struct error *error)
{
	char *copy = xstrdup(key), *rest = copy;
	const char *function = strsep(&rest, " "), *name = strsep(&rest, " ");
	json_t *given = json_pack("{ss*ss*ss*}", "function", function, "name", name, "index", rest);
	json_t *clean = table_read_key(table, given, NULL, error);
	struct cell cell;
	bool found = clean && find_cell(module, kind_of(table), clean, &cell, error);

	*row = found ? cell_row(cell, true) : NULL;
	json_decref(clean);
	json_decref(given);
	free(copy);
	return found;
}

static json_t *get_cell(struct module *module, enum p4_role kind, const json_t *key)
{
	struct error absent;
	struct cell cell;

	return find_cell(module, kind, key, &cell, &absent) &&
			       (kind != P4_METERS || is_configured(cell))
		       ? cell_row(cell, false)
		       : NULL;
}

/* Removing a row puts its cell back as it was at first. */
static bool reset_cell(struct module *module, enum p4_role kind, const json_t *key)
{
	struct error absent;
	struct cell cell;
	size_t size;

	if (!find_cell(module, kind, key, &cell, &absent))
		return false;
	size = p4_cell_size(cell.array->object);
	memset((char *)cell.array->cells + cell.index * size, 0, size);
	if (kind == P4_REGISTER)
		cell.array->values[cell.index] = cell.array->object->initial;
	return true;
}

static bool read_field(const json_t *row, const char *name, const struct p4_scalar *scalar,
		       p4_value *value, struct error *error)
{
	struct buf text = { 0 };
	bool good = !p4_spell(json_object_get(row, name), &text) ||
		    p4_parse_value(buf_text(&text), scalar, value, error) ||
		    error_prefix(error, "%s: ", name);

	buf_free(&text);
	return good;
}

static bool put_register(struct module *module, const json_t *row, struct error *error)
{
	p4_value value = 0;
	struct cell cell;

	if (!find_cell(module, P4_REGISTER, row, &cell, error) ||
	    !read_field(row, "value", &cell.array->object->scalar, &value, error))
		return false;
	cell.array->values[cell.index] = value;
	return true;
}

static bool put_counter(struct module *module, const json_t *row, struct error *error)
{
	struct cell cell;

	if (!find_cell(module, P4_COUNTER, row, &cell, error))
		return false;
	cell.array->counts[cell.index] =
		(struct p4_count){ row_uint(row, "packets"), row_uint(row, "bytes") };
	return true;
}

/* A burst that is left out is a tenth of a second's worth, and at least one packet. */
static bool read_bucket(const json_t *row, const char *const names[2], bool bytes, uint64_t *rate,
			uint64_t *burst, struct error *error)
{
	static const struct p4_scalar word = { .width = 64 };
	const char *typed = json_string_value(json_object_get(row, names[0]));
	bool in_bits = typed && strpbrk(typed, "bB") && parse_bitrate(typed, rate, error);
	p4_value value = 0;

	if (!json_object_get(row, names[0]))
		return !json_object_get(row, names[1]) ||
		       error_set(error, "%s: it needs a %s", names[1], names[0]);
	if (in_bits && !bytes)
		return error_set(error, "%s: this meter counts packets, not bits", names[0]);
	if (!read_field(row, names[0], &word, &value, error))
		return false;
	*rate = in_bits ? value / 8 : value;
	value = MAX(*rate / 10, bytes ? P4_STORED_MAX : 1);
	if (!read_field(row, names[1], &word, &value, error))
		return false;
	*burst = value;
	return value || error_set(error, "%s: a burst of 0 lets nothing through", names[1]);
}

static bool put_meter(struct module *module, const json_t *row, struct error *error)
{
	struct p4_rates rates = { 0 };
	struct cell cell;

	if (!find_cell(module, P4_METERS, row, &cell, error) ||
	    !read_bucket(row, (const char *const[]){ "rate", "burst" },
			 cell.array->object->meters_bytes, &rates.rate, &rates.burst, error) ||
	    !read_bucket(row, (const char *const[]){ "peak_rate", "peak_burst" },
			 cell.array->object->meters_bytes, &rates.peak_rate, &rates.peak_burst,
			 error))
		return false;
	if (rates.peak_burst && (!rates.burst || rates.peak_rate < rates.rate))
		return error_set(error, "peak_rate: it needs a rate that is no higher");
	cell.array->meters[cell.index].rates = rates;
	cell.array->configured = true;
	return true;
}

/* The hooks are not told their table, so each kind needs its own. */
#define CELL_HOOKS(name, kind) \
	static json_t *get_##name(struct module *module, const json_t *key) \
	{ \
		return get_cell(module, kind, key); \
	} \
	static bool reset_##name(struct module *module, const json_t *key) \
	{ \
		return reset_cell(module, kind, key); \
	} \
	static bool look_up_##name(struct module *module, const char *key, json_t **row, \
				   struct error *error) \
	{ \
		return look_up(&p4_##name##_table, module, key, row, error); \
	}

CELL_HOOKS(register, P4_REGISTER)
CELL_HOOKS(counter, P4_COUNTER)
CELL_HOOKS(meter, P4_METERS)

const struct table p4_register_table = {
	.name = "p4.registers",
	.help = "the registers of P4 functions",
	.fields =
		(const struct field[]){
			CELL_FIELDS("register"),
			{ "value", &type_any, "a number, an address, true or false",
			  FIELD_REQUIRED },
			{ 0 },
		},
	.put = put_register,
	.remove = reset_register,
	.get = get_register,
	.walk = walk_cells,
	.lookup = look_up_register,
};

const struct table p4_counter_table = {
	.name = "p4.counters",
	.help = "the counters of P4 functions",
	.fields =
		(const struct field[]){
			CELL_FIELDS("counter"),
			{ "packets", &type_uint, "that it has counted" },
			{ "bytes", &type_uint, "of those packets" },
			{ 0 },
		},
	.put = put_counter,
	.remove = reset_counter,
	.get = get_counter,
	.walk = walk_cells,
	.lookup = look_up_counter,
};

const struct table p4_meter_table = {
	.name = "p4.meters",
	.help = "the meters of P4 functions; rates set here override those of the code",
	.fields =
		(const struct field[]){
			CELL_FIELDS("meter"),
			{ "rate", &type_any, "units a second that are green" },
			{ "burst", &type_any,
			  "units at once; by default a tenth of a second's worth" },
			{ "peak_rate", &type_any, "units a second that are green or yellow" },
			{ "peak_burst", &type_any, "the burst of the peak rate" },
			{ "unit", &type_text, "packets or bytes", FIELD_STATE },
			{ 0 },
		},
	.put = put_meter,
	.remove = reset_meter,
	.get = get_meter,
	.walk = walk_cells,
	.lookup = look_up_meter,
};
