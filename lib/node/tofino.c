#include "node/tofino.h"

#include <stdio.h>

#include "ndn/offload.h"
#include "node/feed.h"
#include "wire/frame.h"

#define PORTS_MAX 1024
#define PORT_BITS 9 /* above them is what the NDN pipeline made of the packet */

enum { DROP_SHORT_FRAME, DROP_UNMAPPED_PORT, DROP_COUNT };

static const char *const drop_names[DROP_COUNT] = {
	[DROP_SHORT_FRAME] = "short-cpu-frame",
	[DROP_UNMAPPED_PORT] = "unmapped-port",
};

struct tofino {
	struct module module;
	struct tofino_port *ports;
	size_t port_count, port_capacity;
	uint32_t cpu, earlier_cpu; /* the face's id, or 0 */
	struct node node;	   /* as much of one as the feed needs */
	struct feed *feed;
	bool feeding;
	uint64_t punted;
};

static struct tofino *tofino_of(const struct module *module)
{
	return (struct tofino *)module;
}

struct tofino_port tofino_read_port(const json_t *row)
{
	struct tofino_port port = { .number = row_uint(row, "port"),
				    .mac = row_mac(row, "mac"),
				    .peer_mac = row_mac(row, "peer_mac") };

	snprintf(port.face, sizeof(port.face), "%s", row_text(row, "face"));
	return port;
}

bool tofino_port_serves(const struct tofino_port *port, const char *face)
{
	size_t size = strlen(port->face);

	return strncmp(face, port->face, size) == 0 && (!face[size] || face[size] == '/');
}

struct face *tofino_cpu_face(const struct engine *engine)
{
	const struct tofino *tofino = tofino_of(engine_module(engine, &tofino_protocol));

	return tofino->cpu ? face_by_id(engine, tofino->cpu) : NULL;
}

const struct tofino_port *tofino_port_of(const struct face *face)
{
	const struct tofino *tofino = tofino_of(engine_module(face->engine, &tofino_protocol));

	for (size_t i = 0; tofino->cpu && i < tofino->port_count; i++)
		if (tofino_port_serves(&tofino->ports[i], face->spec.name))
			return &tofino->ports[i];
	return NULL;
}

static bool remove_port(struct module *module, const json_t *key)
{
	struct tofino *tofino = tofino_of(module);

	for (size_t i = 0; i < tofino->port_count; i++) {
		if (strcmp(tofino->ports[i].face, row_text(key, "face")) == 0) {
			tofino->ports[i] = tofino->ports[--tofino->port_count];
			return true;
		}
	}
	return false;
}

static bool put_port(struct module *module, const json_t *row, struct error *error)
{
	struct tofino *tofino = tofino_of(module);

	if (strcmp(row_text(row, "face"), TOFINO_CPU_FACE) == 0 && tofino->cpu)
		return error_set(error, "face: the CPU's port is given by 'cpu_port'");
	if (!remove_port(module, row) && tofino->port_count == PORTS_MAX)
		return error_set(error, "the limit of %d rows is reached", PORTS_MAX);
	tofino->ports = xgrow(tofino->ports, tofino->port_count, &tofino->port_capacity,
			      sizeof(*tofino->ports));
	tofino->ports[tofino->port_count++] = tofino_read_port(row);
	return true;
}

static const struct field port_fields[] = {
	{ "face", &type_name, "its name; \"lisp\" stands for all of LISP's",
	  .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "port", &type_uint, "the chip's number for it", .flags = FIELD_REQUIRED,
	  .max = TOFINO_PORT_MAX },
	{ "mac", &type_mac, "the source of its frames", .fallback = "02:00:00:00:00:01" },
	{ "peer_mac", &type_mac, "their destination, where the face does not know it" },
	{ 0 },
};

static const struct table port_table = {
	.name = "tofino.ports",
	.help = "the faces that are ports of a switch",
	.fields = port_fields,
	.put = put_port,
	.remove = remove_port,
};

#define SIZE(name, help, usual, most) \
	{ \
		name, &type_uint, help, .fallback = (usual), .min = 1, .max = (most) \
	}
#define ENTRIES_MAX 100000000

static const struct field size_fields[] = {
	SIZE("hop_fields", "SCION: entries of the MAC verification table", "300000", ENTRIES_MAX),
	SIZE("hops", "SCION: hop fields that the parser can pass: 8, 16 or 32", "32", 32),
	SIZE("interfaces", "SCION: interfaces of the AS", "256", ENTRIES_MAX),

	SIZE("mappings", "LISP: IPv4 /24 mappings, and as many /32", "100000", ENTRIES_MAX),
	SIZE("prefixes", "LISP: other mappings, routes and filter rules", "2048", ENTRIES_MAX),
	SIZE("locators", "LISP: locators and next hops", "4096", 32768),
	SIZE("shares", "LISP: locators that share a load", "1024", ENTRIES_MAX),
	SIZE("translations", "LISP: flows through LISP-NAT", "8192", ENTRIES_MAX),

	SIZE("names", "NDN: prefixes of the FIB", "4096", ENTRIES_MAX),
	SIZE("blocks", "NDN: blocks of the hashtray, and so components of a name", "8", 16),
	SIZE("block_bits", "NDN: the width of a block", "16", 32),
	SIZE("pit_cells", "NDN: cells of the PIT, a power of two", "32768", 65536),

	SIZE("routes", "BPP: routes and neighbours, of each family", "2048", ENTRIES_MAX),
	SIZE("commands", "BPP: commands of a template that the switch runs", "2", 4),
	{ 0 },
};

static const char *const pipelines[] = { "ndn", "scion", "lisp", "bpp", NULL };

static const struct field settings_fields[] = {
	{ "pipeline", &type_choice, "which protocol the switch forwards, if the node has several",
	  .choices = pipelines },
	{ "cpu_port", &type_uint, "by default 192 on Tofino and bmv2, and 0 on Tofino 2",
	  .max = TOFINO_PORT_MAX },
	{ "cpu_device", &type_name, "the CPU port's network device, for weftd to serve" },
	{ "recirculation_port", &type_uint, "by default 68 on Tofino and bmv2, and 6 on Tofino 2",
	  .max = TOFINO_PORT_MAX },
	{ "miss_interval", &type_duration, "LISP: between misses for one address that the CPU sees",
	  .fallback = "1s", .max = HOUR },
	{ "sizes", &type_object, "of the tables", .fallback = "{}", .fields = size_fields },
	{ 0 },
};

static bool configure(struct module *module, const json_t *settings, bool present UNUSED,
		      struct error *error)
{
	struct face_spec spec = {
		TOFINO_CPU_FACE, { SCHEME_ETHER }, .module = module, .owner = module
	};
	const char *device = row_text(settings, "cpu_device");
	struct face *face;

	faces_retire(module->engine, module);
	tofino_of(module)->cpu = 0;
	if (!device)
		return true;
	snprintf(spec.local.path, sizeof(spec.local.path), "%s", device);
	face = face_declare(module->engine, &spec, error);
	if (!face)
		return error_prefix(error, "cpu_device: ");
	tofino_of(module)->cpu = face->id;
	return true;
}

static void settle(struct module *module, bool accepted)
{
	struct tofino *tofino = tofino_of(module);

	if (!accepted)
		tofino->cpu = tofino->earlier_cpu;
	tofino->earlier_cpu = tofino->cpu;
	tofino->node.generation++;
}

/* A port may have several faces. A datagram goes to the one whose addresses it has. */
static int suitability(const struct face *face, const struct frame *frame)
{
	const struct face_spec *spec = &face->spec;

	if (face_scheme(face) != SCHEME_UDP)
		return 1;
	if (frame->depth < FRAME_IP || spec->options & FACE_SEND_ONLY ||
	    (spec->local.endpoint.port && !frame->fragment &&
	     spec->local.endpoint.port != frame->dst.port) ||
	    (!addr_is_zero(&spec->local.endpoint.addr) &&
	     !addr_equal(&spec->local.endpoint.addr, &frame->dst.addr)))
		return 0;
	return face_listens(face) ? 2 : endpoint_equal(&face->peer, &frame->src) ? 3 : 0;
}

static struct face *face_on(struct tofino *tofino, uint16_t number, const struct frame *frame)
{
	struct face *face, *best = NULL;
	int highest = 0;

	face_each(face, tofino->module.engine) {
		int score = suitability(face, frame);
		const struct tofino_port *port = score > highest ? tofino_port_of(face) : NULL;

		/* A listener is reached through any port, as a socket is through any device. */
		if (port && (port->number == number || score == 2)) {
			highest = score;
			best = face;
		}
	}
	return best;
}

static void take_frame(struct tofino *tofino, const struct packet *packet)
{
	struct capture_packet inner = { .link = CAPTURE_ETHERNET };
	enum ndn_verdict verdict;
	struct frame frame;
	struct face *face;

	if (packet->size < TOFINO_PORT_SIZE) {
		module_drop(&tofino->module, DROP_SHORT_FRAME);
		return;
	}
	inner.data = packet->data + TOFINO_PORT_SIZE;
	inner.size = packet->size - TOFINO_PORT_SIZE;
	frame_parse(&frame, inner.link, inner.data, inner.size);
	face = face_on(tofino, load_be16(packet->data) % (1 << PORT_BITS), &frame);
	verdict = load_be16(packet->data) >> PORT_BITS;
	if (face && verdict) {
		/* Those that came before must not see what it changes. */
		feed_flush(tofino->feed);
		ndn_take_verdict(tofino->module.engine, frame.payload, verdict);
	}
	if (face)
		feed_frame(tofino->feed, &inner, face);
	else
		module_drop(&tofino->module, DROP_UNMAPPED_PORT);
}

/* What the switch could not decide is received again, by the face that it came to. */
static void receive(struct module *module, struct packet *packets, size_t count)
{
	struct tofino *tofino = tofino_of(module);

	if (tofino->feeding) {
		while (count--)
			module_drop(module, DROP_UNMAPPED_PORT);
		return;
	}
	if (!tofino->feed) {
		tofino->node.engine = module->engine;
		tofino->feed = feed_create(&tofino->node);
	}
	tofino->feeding = true;
	for (size_t i = 0; i < count; i++)
		take_frame(tofino, &packets[i]);
	feed_flush(tofino->feed);
	tofino->feeding = false;
	tofino->punted += count;
}

static void stats(struct module *module, json_t *object)
{
	json_object_set_new(object, "punted", json_uint(tofino_of(module)->punted));
}

static void free_module(struct module *module)
{
	feed_destroy(tofino_of(module)->feed);
	free(tofino_of(module)->ports);
}

const struct protocol tofino_protocol = {
	.name = "tofino",
	.size = sizeof(struct tofino),
	.settings = settings_fields,
	.tables = (const struct table *const[]){ &port_table, NULL },
	.drop_names = drop_names,
	.drop_count = DROP_COUNT,
	.ethertypes = { TOFINO_ETHERTYPE },
	.before_faces = true,
	.free = free_module,
	.configure = configure,
	.settle = settle,
	.receive = receive,
	.stats = stats,
};
