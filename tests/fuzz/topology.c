/* SCION's topology.json; or a network document, which is then planned; or what weft-net imports. */
#include "../../cmd/weft-net/net.h"
#include "common/forwarder.h"
#include "network/fields.h"

#define PLANNED_MAX 3 /* nodes whose configurations are made */

static json_t *router;

static void start(void)
{
	router = json_pack("{s{ssssss}}", "scion", "topology", FUZZ_INPUT, "router", "br1",
			   "master_key", "keys/master0.key");
	mutate_json_offer_fields("", network_fields);
}

static void read_scion(void)
{
	struct node *node = forwarder_create();
	struct error error;

	if (node_apply(node, router, fuzz_folder(), &error))
		forwarder_play(node, (struct cursor){ (const uint8_t *)"", 0 });
	node_destroy(node);
}

static void read_network(json_t *document, enum plan_site site)
{
	struct error error;
	struct network *network = network_read(document, fuzz_folder(), &error);
	struct plan *plan =
		network ? plan_create(network, site, (const char *[]){ NULL }, &error) : NULL;

	for (uint32_t i = 0; plan && i < MIN(network->node_count, PLANNED_MAX); i++) {
		json_t *files = json_object();

		json_decref(plan_configure(plan, i, files, true, &error));
		json_decref(files);
	}
	if (plan)
		json_decref(plan_placements(plan));
	plan_destroy(plan);
	network_free(network);
}

static void run(struct cursor input)
{
	struct request request = { .words = (char *[]){ (char[]){ FUZZ_INPUT }, NULL } };
	json_t *document = json_read_file(FUZZ_INPUT, &request.error);

	if (json_object_get(document, "border_routers"))
		read_scion();
	else if (document)
		read_network(document, input.left % (PLAN_SIMULATION + 1));
	else
		verb_import(&request);
	json_decref(document);
}

const struct fuzz_target fuzz_target = { start, run, mutate_json };
