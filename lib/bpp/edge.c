/* The table bpp.rules: giving plain flows a collateral, and taking it off again. */
#include "bpp/node.h"
#include "wire/bpp/text.h"

#define COLLATERAL_MAX 8192

struct rule {
	struct ip_rule match;
	uint32_t mtu;
	size_t size;
	uint8_t collateral[];
};

enum { ADD, STRIP };
static const char *const actions[] = { [ADD] = "add", [STRIP] = "strip", NULL };
static const char *const profiles[] = { "compact", "template", NULL };
static const char *const reactions[] = {
	[BPP_ON_ERROR_DROP] = "drop",
	[BPP_ON_ERROR_SKIP] = "skip",
	[BPP_ON_ERROR_REPORT] = "report",
	NULL,
};

static const struct field fields[] = {
	IP_RULE_FIELDS,
	{ "action", &type_choice, "add a collateral, or strip and report it", .flags = FIELD_KEY,
	  .fallback = "add", .choices = actions },
	{ "program", &type_text, "the commands to add, as in weft-bpp(7)", .max = 65536 },
	{ "metadata", &type_uint, "its first values; by default, zeros for the slots that it names",
	  .flags = FIELD_LIST, .max_items = COLLATERAL_MAX / BPP_SLOT_SIZE },
	{ "on_error", &type_choice, "when a command fails; by default, drop",
	  .choices = reactions },
	{ "profile", &type_choice, "template pads it to the fixed shape", .choices = profiles },
	{ "mtu", &type_uint, "of the path, if that is less than the face's", .min = IPV4_MTU_MIN,
	  .max = IP_SIZE_MAX },
	{ 0 },
};

static bool build_collateral(const json_t *row, struct buf *out, struct error *error)
{
	bool template = row_text(row, "profile") && row_choice(row, "profile", profiles);
	unsigned reaction = row_text(row, "on_error") ? row_choice(row, "on_error", reactions)
						      : BPP_ON_ERROR_DROP;
	const json_t *metadata = json_object_get(row, "metadata");
	size_t slots = json_array_size(metadata), commands;

	if (!row_text(row, "program"))
		return error_set(error, "a rule that adds needs a 'program'");
	buf_add(out, (uint8_t[BPP_HEADER_SIZE]){ 0 }, BPP_HEADER_SIZE);
	if (!bpp_parse(row_text(row, "program"), template, out, error))
		return error_prefix(error, "program: ");
	commands = out->size - BPP_HEADER_SIZE;
	if (template && slots > BPP_TEMPLATE_SLOTS)
		return error_set(error, "metadata: the template has ten slots, not %zu", slots);
	if (template)
		slots = BPP_TEMPLATE_SLOTS;
	else if (!metadata)
		slots = bpp_slots_needed(
			(struct cursor){ (uint8_t *)out->data + BPP_HEADER_SIZE, commands });
	for (size_t i = 0; i < slots; i++)
		bpp_add_slot(out, i < json_array_size(metadata)
					  ? row_uint(json_array_get(metadata, i), NULL)
					  : 0);
	if (out->size > COLLATERAL_MAX)
		return error_set(error, "the collateral takes %zu bytes, but the limit is %d",
				 out->size, COLLATERAL_MAX);
	out->data[BPP_AT_FLAGS] =
		(char)(BPP_VERSION << 4 | (template ? BPP_FLAG_TEMPLATE : 0) | reaction);
	bpp_set_lengths((uint8_t *)out->data, commands, slots * BPP_SLOT_SIZE);
	return true;
}

static bool check_strip(const json_t *row, struct error *error)
{
	for (const struct field *field = fields; field->name; field++)
		if (!(field->flags & FIELD_KEY) && json_object_get(row, field->name))
			return error_set(error, "a rule that strips has no '%s'", field->name);
	return true;
}

static struct ip_classifier *classifier_of(struct module *module, const json_t *row)
{
	return row_choice(row, "action", actions) == ADD ? &bpp_of(module)->adding
							 : &bpp_of(module)->stripping;
}

static bool put(struct module *module, const json_t *row, struct error *error)
{
	struct ip_classifier *classifier = classifier_of(module, row);
	struct buf collateral = { 0 };
	struct ip_rule match;
	bool good = ip_rule_read(classifier, row, &match, error) &&
		    (row_choice(row, "action", actions) == ADD
			     ? build_collateral(row, &collateral, error)
			     : check_strip(row, error));

	if (good) {
		struct rule *rule = xmalloc(sizeof(*rule) + collateral.size);

		*rule = (struct rule){ match, row_uint(row, "mtu"), collateral.size };
		memcpy(rule->collateral, buf_text(&collateral), rule->size);
		free(ip_classifier_put(classifier, &rule->match));
	}
	buf_free(&collateral);
	return good;
}

static bool remove_rule(struct module *module, const json_t *key)
{
	free(ip_classifier_remove(classifier_of(module, key), key));
	return true;
}

static bool lookup(struct module *module, const char *key, json_t **row, struct error *error)
{
	return ip_classifier_lookup(&bpp_of(module)->adding, key, row, error) &&
	       (*row || ip_classifier_lookup(&bpp_of(module)->stripping, key, row, error));
}

const struct table bpp_rule_table = {
	.name = "bpp.rules",
	.help = "the flows that are given BPP commands here, or lose them",
	.fields = fields,
	.put = put,
	.remove = remove_rule,
	.lookup = lookup,
};

static void release(struct ip_rule *rule)
{
	free(rule);
}

void bpp_edge_free(struct bpp *bpp)
{
	ip_classifier_free(&bpp->adding, release);
	ip_classifier_free(&bpp->stripping, release);
}

static const struct rule *classify(struct bpp *bpp, const struct ip_classifier *classifier,
				   const struct ip_flow *flow)
{
	const struct ip_rule *match = ip_classify(classifier, flow);

	if (explaining(bpp->module.engine))
		ip_rule_explain(bpp->module.engine, bpp_rule_table.name, flow, match);
	return (const struct rule *)match;
}

static void insert(struct bpp *bpp, const struct rule *rule, struct packet *packet, uint8_t *bytes)
{
	size_t offset = ip_header_size(packet->data);

	memcpy(bytes, packet->data, offset);
	memcpy(bytes + offset, rule->collateral, rule->size);
	memcpy(bytes + offset + rule->size, packet->data + offset, packet->size - offset);
	bytes[offset + BPP_AT_NEXT] = ip_next_header(bytes);
	ip_set_next_header(bytes, bpp->settings.protocol);
	packet->data = bytes;
	packet->size += rule->size;
	ip_set_size(bytes, packet->size);
	bpp->counters[BPP_COUNT_ADDED]++;
}

enum bpp_entry bpp_edge_enter(struct bpp *bpp, struct packet *packet, const struct ip_exit *exit,
			      uint8_t bytes[IP_SIZE_MAX])
{
	const uint8_t *ip = packet->data;
	struct ip_upper upper = ip_find_upper(ip);
	size_t mtu, least = ip_is_v4(ip) ? IPV4_MTU_MIN : IPV6_MTU_MIN;
	const struct rule *rule;
	struct ip_flow flow;

	ip_flow_read(&flow, ip, upper);
	rule = bpp->adding.count ? classify(bpp, &bpp->adding, &flow) : NULL;
	if (!rule)
		return BPP_PLAIN;
	mtu = rule->mtu ? MIN(rule->mtu, ip_exit_mtu(exit)) : ip_exit_mtu(exit);
	/* A collateral must follow the header at once, in a packet that stays whole. */
	if (upper.offset == ip_header_size(ip)) {
		if (packet->size + rule->size <= mtu) {
			insert(bpp, rule, packet, bytes);
			return BPP_ADDED;
		}
		if (!ip_may_fragment(ip) && mtu >= least + rule->size) {
			module_drop(&bpp->module, BPP_DROP_TOO_BIG);
			ip_send_error(bpp->ip, exit->instance, packet, IP_TOO_BIG,
				      mtu - rule->size);
			return BPP_REFUSED;
		}
	}
	bpp->counters[BPP_COUNT_NOT_ADDED]++;
	return BPP_PLAIN;
}

void bpp_strip(struct bpp *bpp, struct packet *packet)
{
	size_t offset = ip_header_size(packet->data);
	size_t length = load_be16(packet->data + offset + BPP_AT_LENGTH);

	ip_set_next_header(packet->data, packet->data[offset + BPP_AT_NEXT]);
	packet->size -= length;
	ip_set_size(packet->data, packet->size);
	packet->data = memmove(packet->data + length, packet->data, offset);
	bpp->counters[BPP_COUNT_STRIPPED]++;
}

json_t *bpp_slots_json(struct cursor slots)
{
	json_t *list = json_array();

	for (uint64_t value; cursor_u64(&slots, &value);)
		json_array_append_new(list, json_uint(value));
	return list;
}

void bpp_edge_leave(struct bpp *bpp, struct packet *packet, const struct face *out)
{
	const uint8_t *header = packet->data + ip_header_size(packet->data);
	uint8_t reported = header[BPP_AT_REPORTED];
	struct ip_flow flow;
	json_t *event;

	bpp_flow_read(&flow, packet);
	if (!classify(bpp, &bpp->stripping, &flow))
		return;
	event = bpp_event(bpp, packet, out);
	if (event) {
		json_object_set_new(event, "hops", json_uint(header[BPP_AT_HOPS]));
		json_object_set_new(event, "metadata", bpp_slots_json(bpp_metadata(header)));
		if (reported)
			json_object_set_new(event, "reported",
					    json_string(reported < BPP_ERRORS
								? bpp_error_names[reported]
								: "unknown"));
		engine_event(bpp->module.engine, "bpp-metadata", event);
	}
	bpp_strip(bpp, packet);
}
