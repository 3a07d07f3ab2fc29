/* Which strategy serves which prefix: the table ndn.strategies, also as management edits it. */
#include <strings.h>

#include "base/suggest.h"
#include "ndn/strategy.h"
#include "wire/ndn/uri.h"

#define CHOICES_MAX 65536
#define LOCALHOST "\x08\x09localhost"
#define NFD LOCALHOST "\x08\x03nfd"
#define NFD_NAME(component, version) NFD "\x08\x08strategy" component "\x36\x01" version
#define VERSION_SIZE 3

/* Octal escapes, since a letter would lengthen a hexadecimal one. */
static const struct {
	const char *word, *nfd_name;
} strategies[] = {
	[NDN_BEST_ROUTE] = { "best-route", NFD_NAME("\10\12best-route", "\5") },
	[NDN_MULTICAST] = { "multicast", NFD_NAME("\10\11multicast", "\5") },
	[NDN_RANDOM] = { "random", NFD_NAME("\10\6random", "\1") },
	[NDN_ADAPTIVE] = { "adaptive", NFD_NAME("\10\3asf", "\5") },
};

static const struct {
	const char *prefix;
	enum ndn_strategy strategy;
} defaults[] = {
	{ "", NDN_BEST_ROUTE },
	{ LOCALHOST, NDN_MULTICAST },
	{ NFD, NDN_BEST_ROUTE },
	{ "\10\3ndn\10\11broadcast", NDN_MULTICAST },
};

static struct cursor bytes_of(const char *text)
{
	return (struct cursor){ (const uint8_t *)text, strlen(text) };
}

struct cursor ndn_strategy_name(enum ndn_strategy strategy)
{
	return bytes_of(strategies[strategy].nfd_name);
}

bool ndn_strategy_named(struct cursor name, enum ndn_strategy *strategy)
{
	for (size_t i = 0; i < COUNT_OF(strategies); i++) {
		struct cursor known = ndn_strategy_name(i);

		if (name.left + VERSION_SIZE == known.left)
			known.left = name.left;
		if (cursor_equal(name, known)) {
			*strategy = i;
			return true;
		}
	}
	return false;
}

static bool parse_strategy(const char *text, enum ndn_strategy *strategy, struct error *error)
{
	struct suggestion suggestion = { .typed = text };
	uint8_t room[128];
	struct writer name = WRITER(room);

	if (strcasecmp(text, "asf") == 0 || strcasecmp(text, "rtt") == 0)
		text = strategies[NDN_ADAPTIVE].word;
	for (size_t i = 0; i < COUNT_OF(strategies); i++) {
		*strategy = i;
		if (schema_same_name(strategies[i].word, text))
			return true;
		suggest_offer(&suggestion, strategies[i].word);
	}
	return (ndn_uri_parse(text, &name, error) &&
		ndn_strategy_named(tlv_written(&name), strategy)) ||
	       suggest_error(&suggestion, "strategy", error);
}

static struct choice *choice_of(struct ndn_prefix *member)
{
	return member ? CONTAINER_OF(member, struct choice, prefix) : NULL;
}

static void release(struct ndn_prefix *member)
{
	free(choice_of(member));
}

static bool choose(struct ndn *ndn, struct cursor prefix, enum ndn_strategy strategy,
		   enum choice_origin origin, struct error *error)
{
	struct choice *choice = choice_of(prefixes_get(&ndn->strategies, prefix));

	if (!choice && ndn->strategies.count == CHOICES_MAX)
		return error_set(error, "the limit of %d strategy choices is reached", CHOICES_MAX);
	if (!choice) {
		choice = xmalloc(sizeof(*choice) + prefix.left);
		choice->prefix.name.at = memcpy(choice + 1, prefix.at, prefix.left);
		choice->prefix.name.left = prefix.left;
		prefixes_add(&ndn->strategies, &choice->prefix);
	}
	choice->strategy = strategy;
	choice->origin = origin;
	return true;
}

/* A prefix that has a default goes back to it. The root's default cannot be removed. */
static bool forget(struct ndn *ndn, struct choice *choice)
{
	if (!choice || (choice->origin == CHOICE_DEFAULT && !choice->prefix.name.left))
		return false;
	for (size_t i = 0; choice->origin != CHOICE_DEFAULT && i < COUNT_OF(defaults); i++) {
		if (cursor_equal(choice->prefix.name, bytes_of(defaults[i].prefix))) {
			choice->strategy = defaults[i].strategy;
			choice->origin = CHOICE_DEFAULT;
			return true;
		}
	}
	prefixes_remove(&ndn->strategies, &choice->prefix);
	free(choice);
	return true;
}

void choices_init(struct ndn *ndn)
{
	struct error unused;

	prefixes_init(&ndn->strategies, &ndn->module.engine->key);
	for (size_t i = 0; i < COUNT_OF(defaults); i++)
		choose(ndn, bytes_of(defaults[i].prefix), defaults[i].strategy, CHOICE_DEFAULT,
		       &unused);
}

void choices_free(struct ndn *ndn)
{
	prefixes_free(&ndn->strategies, release);
}

bool ndn_strategy_set(struct module *module, struct cursor prefix, enum ndn_strategy strategy,
		      struct error *error)
{
	table_announce(&ndn_strategies_table, module, NULL, false);
	return choose(ndn_of(module), prefix, strategy, CHOICE_MANAGED, error);
}

void ndn_strategy_unset(struct module *module, struct cursor prefix)
{
	forget(ndn_of(module), choice_of(prefixes_get(&ndn_of(module)->strategies, prefix)));
	table_announce(&ndn_strategies_table, module, NULL, true);
}

void ndn_strategy_walk(struct module *module, ndn_strategy_visit *visit, void *context)
{
	struct ndn_prefix **members = prefixes_sorted(&ndn_of(module)->strategies);

	for (struct ndn_prefix **at = members; *at; at++)
		visit(context, (*at)->name, choice_of(*at)->strategy);
	free(members);
}

static json_t *read_strategy(UNUSED const struct field *field, const char *text,
			     UNUSED const char *directory, struct error *error)
{
	enum ndn_strategy strategy;

	return parse_strategy(text, &strategy, error) ? json_string(strategies[strategy].word)
						      : NULL;
}

static const struct type type_strategy = { "strategy", read_strategy };

static const struct field fields[] = {
	{ "prefix", &type_ndn_name, "of the Interests' names",
	  .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "strategy", &type_strategy, "best-route, multicast, random or adaptive",
	  .flags = FIELD_REQUIRED },
	{ "origin", &type_text, "default, configuration or management", .flags = FIELD_STATE },
	{ 0 },
};

static json_t *choice_row(UNUSED struct module *module, struct ndn_prefix *member, bool configured)
{
	static const char *const origins[] = { "default", "configuration", "management" };
	const struct choice *choice = choice_of(member);

	if (!choice || (configured && choice->origin != CHOICE_CONFIGURED))
		return NULL;
	return json_pack("{so ss ss*}", "prefix", json_ndn_name(member->name), "strategy",
			 strategies[choice->strategy].word, "origin",
			 configured ? NULL : origins[choice->origin]);
}

void choices_explain(struct ndn *ndn, struct cursor name)
{
	struct ndn_prefix *member = prefixes_match(&ndn_primary(ndn)->strategies, name);

	if (member->name.left || choice_of(member)->origin != CHOICE_DEFAULT)
		ndn_explain(ndn, ndn_strategies_table.name, name,
			    choice_row(&ndn->module, member, false));
}

static bool put(struct module *module, const json_t *row, struct error *error)
{
	uint8_t room[NDN_PACKET_MAX];
	enum ndn_strategy strategy;

	return parse_strategy(row_text(row, "strategy"), &strategy, error) &&
	       choose(ndn_of(module), row_ndn_name(row, "prefix", room), strategy,
		      CHOICE_CONFIGURED, error);
}

static bool remove_row(struct module *module, const json_t *key)
{
	return forget(ndn_of(module), choice_of(prefixes_of_row(&ndn_of(module)->strategies, key)));
}

static json_t *get(struct module *module, const json_t *key)
{
	return choice_row(module, prefixes_of_row(&ndn_of(module)->strategies, key), true);
}

static bool walk_choices(struct module *module, struct walk *walk, UNUSED struct error *error)
{
	return prefixes_walk(&ndn_of(module)->strategies, module, walk, choice_row);
}

static bool lookup(struct module *module, const char *key, json_t **row, struct error *error)
{
	return prefixes_lookup(&ndn_of(module)->strategies, module, key, choice_row, row, error);
}

const struct table ndn_strategies_table = {
	.name = "ndn.strategies",
	.help = "how next hops are chosen, by prefix",
	.fields = fields,
	.put = put,
	.remove = remove_row,
	.get = get,
	.walk = walk_choices,
	.lookup = lookup,
};
