/* GML as the Internet Topology Zoo writes it. A link's delay is that of light in a straight fibre.
 */
#include <ctype.h>
#include <math.h>

#include "base/text.h"
#include "import.h"

#define EARTH_RADIUS_KM 6371.0
#define FIBRE_MICROSECONDS_PER_KM 5.0
#define UNKNOWN_DELAY MILLISECOND
#define KEYS_MAX 1024 /* of one node or edge; later ones are skipped */

struct place {
	double x, y, z; /* a direction from the Earth's centre */
	bool known;
};

struct gml {
	struct import *import;
	const char *at;
	unsigned line;
	json_t *ids;   /* to a node's index */
	json_t *taken; /* folded names, with how many have had each */
	json_t *edges;
};

struct token {
	const char *at;
	size_t size;
};

static bool fail(const struct gml *gml, const char *cause)
{
	return error_set(gml->import->error, "%s:%u: %s", gml->import->name, gml->line, cause);
}

static struct token next_token(struct gml *gml)
{
	struct token token;

	while (isspace((uint8_t)*gml->at) || *gml->at == '#') {
		gml->line += *gml->at == '\n';
		gml->at += *gml->at == '#' ? strcspn(gml->at, "\n") : 1;
	}
	token = (struct token){ gml->at, strcspn(gml->at, " \t\n[]") };
	if (*gml->at == '"')
		token.size = 1 + strcspn(gml->at + 1, "\"");
	token.size += *gml->at == '"' ? gml->at[token.size] == '"' : !token.size && *gml->at;
	for (size_t i = 0; i < token.size; i++)
		gml->line += *gml->at++ == '\n';
	return token;
}

static bool starts_with(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) == 0;
}

/* Without its quotes, and with the entities that stand for ASCII. */
static json_t *value_of(struct token token)
{
	static const char *const entities[] = { "&amp;", "&quot;", "&lt;", "&gt;", "&apos;" };
	static const char meanings[] = "&\"<>'";
	bool quoted = *token.at == '"' && token.size > 1;
	struct buf text = { 0 };
	json_t *value;

	for (const char *at = token.at + quoted; at < token.at + token.size - quoted;) {
		size_t i = 0;

		while (i < COUNT_OF(entities) && !starts_with(at, entities[i]))
			i++;
		buf_add(&text, i < COUNT_OF(entities) ? &meanings[i] : at, 1);
		at += i < COUNT_OF(entities) ? strlen(entities[i]) : 1;
	}
	value = json_text(buf_text(&text));
	buf_free(&text);
	return value;
}

static bool number_of(const json_t *item, const char *key, double *number)
{
	const char *text = row_text(item, key);
	char *end;

	*number = text ? strtod(text, &end) : 0;
	return text && end != text && !*end && isfinite(*number);
}

/* Labels need not be unique, so a second "None" becomes "None 2". */
static json_t *unique_name(struct gml *gml, const char *label)
{
	char *name = xstrdup(label);
	json_t *unique;

	for (;;) {
		char *key = xstrdup(name);
		json_int_t count;

		for (char *at = key; *at; at++)
			*at = (char)(*at == '_' ? ' ' : tolower((uint8_t)*at));
		count = json_integer_value(json_object_get(gml->taken, key)) + 1;
		json_object_set_new(gml->taken, key, json_integer(count));
		free(key);
		if (count == 1)
			break;
		key = name;
		name = xasprintf("%s %" JSON_INTEGER_FORMAT, key, count);
		free(key);
	}
	unique = json_string(name);
	free(name);
	return unique;
}

static bool add_node(struct gml *gml, const json_t *item)
{
	const char *id = row_text(item, "id"), *label = row_text(item, "label");
	double latitude, longitude;
	json_t *node;

	if (!id || json_object_get(gml->ids, id))
		return fail(gml, id ? "two nodes have the same id" : "a node has no id");
	json_object_set_new(gml->ids, id, json_uint(json_array_size(gml->import->nodes)));
	node = json_pack("{so}", "name", unique_name(gml, label && *label ? label : id));
	if (number_of(item, "latitude", &latitude) && number_of(item, "longitude", &longitude))
		json_object_update_new(
			node, json_pack("{sfsf}", "latitude", latitude, "longitude", longitude));
	json_array_append_new(gml->import->nodes, node);
	return true;
}

/* Takes the item. */
static bool close_item(struct gml *gml, json_t *item)
{
	const char *kind = row_text(item, "");
	bool good = true;

	if (!strcmp(kind, "node"))
		good = add_node(gml, item);
	else if (!strcmp(kind, "edge"))
		json_array_append(gml->edges, item);
	json_decref(item);
	return good && (import_has_room(gml->import, json_array_size(gml->import->nodes),
					json_array_size(gml->edges)) ||
			error_prefix(gml->import->error, "%s:%u: ", gml->import->name, gml->line));
}

/* The graph is at depth 1 and its nodes and edges at depth 2. What is deeper is skipped. */
static bool read_graph(struct gml *gml)
{
	json_t *item = NULL;
	size_t depth = 0;
	bool good = true;

	for (struct token key; good && (key = next_token(gml)).size;) {
		char name[NAME_SIZE] = "";
		struct token value;

		if (*key.at == ']') {
			good = depth ? --depth != 1 || close_item(gml, item)
				     : fail(gml, "a ']' closes nothing");
			item = depth == 1 ? NULL : item;
			continue;
		}
		for (size_t i = 0; i < MIN(key.size, NAME_SIZE - 1); i++)
			name[i] = (char)tolower((uint8_t)key.at[i]);
		value = next_token(gml);
		if (text_lookalike(key.at) || text_lookalike(value.at))
			good = fail(gml, text_lookalike(key.at) ? text_lookalike(key.at)
								: text_lookalike(value.at));
		else if (!isalpha((uint8_t)*name) || !value.size || *value.at == ']')
			good = fail(gml, "expected a key and its value");
		else if (*value.at == '[' && ++depth == 2)
			item = json_pack("{sosi}", "", json_text(name), " line", (int)gml->line);
		else if (*value.at != '[' && depth == 2 && json_object_size(item) < KEYS_MAX)
			json_object_set_new(item, name, value_of(value));
		else if (*value.at != '[' && depth == 1 && !strcmp(name, "label") && value.size > 2)
			json_object_set_new(gml->import->document, "name", value_of(value));
	}
	json_decref(item);
	return good && (!depth || fail(gml, "the file ends before its last ']'"));
}

static bool find_ends(struct gml *gml, const json_t *edge, size_t ends[2])
{
	gml->line = row_uint(edge, " line");
	for (size_t i = 0; i < 2; i++) {
		const char *id = row_text(edge, i ? "target" : "source");

		if (!id || !json_object_get(gml->ids, id))
			return fail(gml, "an edge's source or target is no node's id");
		ends[i] = row_uint(gml->ids, id);
	}
	return true;
}

/* A node with no coordinates is put among its neighbours that have some. Returns whether any was.
 */
static bool spread(const size_t (*ends)[2], size_t count, struct place *places)
{
	bool moved = false;

	for (size_t i = 0; i < 2 * count; i++) {
		struct place *to = &places[ends[i / 2][i % 2]],
			     *from = &places[ends[i / 2][!(i % 2)]];

		if (!to->known && from->known)
			*to = (struct place){ to->x + from->x, to->y + from->y, to->z + from->z };
	}
	for (size_t i = 0; i < 2 * count; i++) {
		struct place *place = &places[ends[i / 2][i % 2]];
		double length = hypot(hypot(place->x, place->y), place->z);

		if (!place->known && length > 0) {
			*place = (struct place){ place->x / length, place->y / length,
						 place->z / length, true };
			moved = true;
		}
	}
	return moved;
}

static struct place *locate(const json_t *nodes)
{
	struct place *places = xcalloc(json_array_size(nodes) + 1, sizeof(*places));
	const json_t *node;
	size_t i;

	json_array_foreach(nodes, i, node) {
		double north = json_real_value(json_object_get(node, "latitude")) * M_PI / 180;
		double east = json_real_value(json_object_get(node, "longitude")) * M_PI / 180;

		if (json_object_get(node, "latitude"))
			places[i] = (struct place){ cos(north) * cos(east), cos(north) * sin(east),
						    sin(north), true };
	}
	return places;
}

static uint64_t delay_between(const struct place *a, const struct place *b)
{
	double chord = hypot(hypot(a->x - b->x, a->y - b->y), a->z - b->z);
	double distance = 2 * EARTH_RADIUS_KM * asin(fmin(chord / 2, 1));

	if (!a->known || !b->known)
		return UNKNOWN_DELAY;
	return MICROSECOND * MAX(lround(distance * FIBRE_MICROSECONDS_PER_KM), 1);
}

static void add_link(struct import *import, const json_t *edge, const size_t ends[2],
		     const struct place *places)
{
	const json_t *from = json_array_get(import->nodes, ends[0]),
		     *to = json_array_get(import->nodes, ends[1]);
	json_t *link =
		json_pack("{ssss}", "from", row_text(from, "name"), "to", row_text(to, "name"));
	uint64_t delay = delay_between(&places[ends[0]], &places[ends[1]]);
	char text[UNITS_TEXT];
	double speed;

	if (number_of(edge, "linkspeedraw", &speed) && speed >= 1 && speed <= 1e12)
		json_object_set_new(link, "rate",
				    json_string(format_bitrate(text, (uint64_t)speed)));
	json_object_set_new(link, "delay", json_sprintf("%.8gms", (double)delay / 1e6));
	if (!json_object_get(from, "latitude") || !json_object_get(to, "latitude"))
		json_object_set_new(link, "notes", json_string("the delay is a guess"));
	json_array_append_new(import->links, link);
}

static bool add_links(struct gml *gml)
{
	size_t count = json_array_size(gml->edges), (*ends)[2] = xcalloc(count + 1, sizeof(*ends));
	struct place *places = locate(gml->import->nodes);
	bool good = true;

	for (size_t i = 0; good && i < count; i++)
		good = find_ends(gml, json_array_get(gml->edges, i), ends[i]);
	for (int round = 0; good && round < 64 && spread((const size_t(*)[2])ends, count, places);)
		round++;
	for (size_t i = 0; good && i < count; i++)
		if (ends[i][0] != ends[i][1])
			add_link(gml->import, json_array_get(gml->edges, i), ends[i], places);
	free(places);
	free(ends);
	return good;
}

bool import_gml(struct import *import)
{
	struct gml gml = { import, import->text, 1, json_object(), json_object(), json_array() };
	bool good = read_graph(&gml) && add_links(&gml);

	json_decref(gml.ids);
	json_decref(gml.taken);
	json_decref(gml.edges);
	return good;
}
