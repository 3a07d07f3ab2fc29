/* The commands that make, change and destroy faces. */
#include "ndn/mgmt/manager.h"

#define CONNECT_TIMEOUT (4 * SECOND)
#define MTU_MIN 64

/* A faces/create that is answered once its stream has connected, or has failed to. */
struct connecting {
	struct face *face;
	struct timer timeout;
	size_t name_size;
	uint8_t name[];
};

static struct cursor text_of(const char *text)
{
	return (struct cursor){ (const uint8_t *)text, strlen(text) };
}

/* The body of a response. Its URIs last until the next call. */
static void describe(struct manager *manager, const struct face *face, bool with_uris,
		     struct control_parameters *body)
{
	struct face_status *status = &manager->described;

	face_status_of(manager, face, status);
	*body = (struct control_parameters){ 0 };
	control_set(body, CONTROL_FACE, face->id);
	control_set(body, CONTROL_FLAGS, status->flags);
	control_set(body, CONTROL_PERSISTENCY, status->persistency);
	control_set(body, CONTROL_MARK_INTERVAL, status->options.congestion_interval);
	control_set(body, CONTROL_MARK_THRESHOLD, status->options.congestion_threshold);
	control_set(body, CONTROL_MTU, status->mtu);
	if (with_uris) {
		control_set_bytes(body, CONTROL_URI, text_of(status->remote));
		control_set_bytes(body, CONTROL_LOCAL_URI, text_of(status->local));
	}
}

static bool may_become(const struct face *face, uint64_t persistency)
{
	enum scheme scheme = face_scheme(face);

	if (persistency == face->spec.persistency)
		return true;
	if (persistency > FACE_PERMANENT || face->multi_access || face_listens(face))
		return false;
	if (scheme == SCHEME_TCP)
		return persistency != FACE_ON_DEMAND;
	return scheme == SCHEME_UDP || scheme == SCHEME_ETHER;
}

/* The parameters that the face cannot take. */
static unsigned unfit(const struct face *face, const struct control_parameters *parameters)
{
	enum scheme scheme = face_scheme(face);
	unsigned fields = 0;

	if (masked_flags(parameters, 0) & NFD_LOCAL_FIELDS && !face->local)
		fields |= CONTROL_BIT(FLAGS) | CONTROL_BIT(MASK);
	if (!may_become(face, parameters->number[CONTROL_PERSISTENCY]))
		fields |= CONTROL_BIT(PERSISTENCY);
	if (parameters->number[CONTROL_MTU] < MTU_MIN ||
	    (scheme != SCHEME_UDP && scheme != SCHEME_ETHER))
		fields |= CONTROL_BIT(MTU);
	return fields & parameters->has;
}

static void tune(struct manager *manager, struct face *face,
		 const struct control_parameters *parameters)
{
	const uint64_t *number = parameters->number;
	struct face_spec spec = face->spec;
	struct face_status status;
	uint64_t flags;

	face_status_of(manager, face, &status);
	flags = masked_flags(parameters, status.flags);
	status.options.local_fields = flags & NFD_LOCAL_FIELDS;
	status.options.reliability = flags & NFD_RELIABILITY;
	status.options.congestion_marking = flags & NFD_CONGESTION_MARKING;
	if (control_has(parameters, CONTROL_MARK_INTERVAL))
		status.options.congestion_interval = number[CONTROL_MARK_INTERVAL];
	if (control_has(parameters, CONTROL_MARK_THRESHOLD))
		status.options.congestion_threshold = number[CONTROL_MARK_THRESHOLD];
	ndn_link_set_options(manager->module, face, &status.options);

	if (control_has(parameters, CONTROL_PERSISTENCY))
		spec.persistency = number[CONTROL_PERSISTENCY];
	if (control_has(parameters, CONTROL_MTU))
		spec.mtu = number[CONTROL_MTU] < face->natural_mtu ? number[CONTROL_MTU] : 0;
	if (spec.persistency != face->spec.persistency || spec.mtu != face->spec.mtu)
		face_update(face, &spec);
}

static bool read_uri(struct request *request, enum control_field field, struct uri *uri)
{
	struct cursor bytes = request->parameters.bytes[field];
	char text[URI_TEXT] = "";

	if (!control_has(&request->parameters, field))
		return true;
	if (bytes.left >= sizeof(text) || memchr(bytes.at, '\0', bytes.left))
		return error_set(&request->error, "Malformed URI");
	return parse_uri(memcpy(text, bytes.at, bytes.left), "/", uri, &request->error);
}

/* As in NFD, a UDP face sends from the port that the node listens on, so the peer sees one face. */
static void share_listener(struct manager *manager, struct face_spec *spec)
{
	const struct addr *remote = &spec->remote.endpoint.addr;
	struct face *face;

	if (spec->local.scheme || spec->remote.scheme != SCHEME_UDP || addr_is_multicast(remote))
		return;
	face_each(face, manager->engine) {
		const struct addr *local = &face->spec.local.endpoint.addr;

		if (face_listens(face) && face->module == manager->module &&
		    face_scheme(face) == SCHEME_UDP && local->family == remote->family &&
		    (addr_is_zero(local) || addr_is_loopback(local) == addr_is_loopback(remote))) {
			spec->local = face->spec.local;
			return;
		}
	}
}

static unsigned read_spec(struct request *request, struct face_spec *spec)
{
	uint64_t persistency = request->parameters.number[CONTROL_PERSISTENCY];
	const struct endpoint *peer = &spec->remote.endpoint;
	bool has_scheme = memmem(request->parameters.bytes[CONTROL_URI].at,
				 request->parameters.bytes[CONTROL_URI].left, "://", 3);

	if (!read_uri(request, CONTROL_URI, &spec->remote))
		return has_scheme && !spec->remote.scheme ? CONTROL_UNSUPPORTED : CONTROL_MALFORMED;
	if (!read_uri(request, CONTROL_LOCAL_URI, &spec->local))
		return CONTROL_MALFORMED;
	/* Any local user may ask, and must not reach files or devices with the daemon's rights. */
	if (!peer->addr.family)
		return refuse(request, CONTROL_UNSUPPORTED, "Unsupported protocol");
	if (peer->addr.family != FAMILY_MAC && (!peer->port || addr_is_zero(&peer->addr)))
		return refuse(request, CONTROL_UNSUPPORTED,
			      "Nothing can be sent to a zero address or port");
	if (persistency != FACE_PERSISTENT && persistency != FACE_PERMANENT)
		return refuse(request, CONTROL_UNSUPPORTED,
			      "A face is made persistent or permanent");
	spec->persistency = persistency;
	return CONTROL_OK;
}

static void give_up(struct timer *timer)
{
	face_destroy(CONTAINER_OF(timer, struct connecting, timeout)->face);
}

static unsigned await_connection(struct request *request, struct face *face)
{
	struct manager *manager = request->manager;
	struct cursor name = request->interest->name;

	for (size_t i = 0; i < CONNECTING_MAX; i++) {
		struct connecting *waiting;

		if (manager->connecting[i])
			continue;
		manager->connecting[i] = waiting = xmalloc(sizeof(*waiting) + name.left);
		*waiting = (struct connecting){ face, { give_up }, name.left };
		memcpy(waiting->name, name.at, name.left);
		timer_set(&manager->engine->timers, &waiting->timeout,
			  manager->engine->now + CONNECT_TIMEOUT);
		return 0;
	}
	face_destroy(face);
	return refuse(request, CONTROL_FAILED, "%d faces are connecting already", CONNECTING_MAX);
}

void connecting_face_event(struct manager *manager, struct face *face, enum face_event event)
{
	for (size_t i = 0; i < CONNECTING_MAX && (event == FACE_UP || event == FACE_DESTROYED);
	     i++) {
		struct connecting *waiting = manager->connecting[i];
		struct control_parameters body;
		struct cursor name;

		if (!waiting || waiting->face != face)
			continue;
		name = (struct cursor){ waiting->name, waiting->name_size };
		describe(manager, face, true, &body);
		if (event == FACE_UP)
			manager_respond(manager, name, CONTROL_OK, "OK", &body);
		else
			manager_respond(manager, name, CONTROL_UNREACHABLE, "Connection failed",
					NULL);
		timer_cancel(&manager->engine->timers, &waiting->timeout);
		manager->connecting[i] = NULL;
		free(waiting);
	}
}

unsigned command_create_face(struct request *request)
{
	struct control_parameters *parameters = &request->parameters;
	struct manager *manager = request->manager;
	struct face_spec spec = { .module = manager->module };
	unsigned status = read_spec(request, &spec);
	struct face *face;

	if (status != CONTROL_OK)
		return status;
	face = face_find(manager->engine, spec.local.scheme ? &spec.local : NULL, &spec.remote);
	if (face && is_nfd_face(manager, face)) {
		describe(manager, face, true, parameters);
		return refuse(request, CONTROL_CONFLICT, "Face with remote URI already exists");
	}
	share_listener(manager, &spec);
	face = face_create(manager->engine, &spec, &request->error);
	if (!face)
		return request->error.code ? CONTROL_UNREACHABLE : CONTROL_UNSUPPORTED;
	if (unfit(face, parameters)) {
		face_destroy(face);
		return refuse(request, CONTROL_UNSUPPORTED,
			      "The face cannot have that MTU or local fields");
	}
	tune(manager, face, parameters);
	if (!face->up && scheme_is_stream(spec.remote.scheme))
		return await_connection(request, face);
	describe(manager, face, true, parameters);
	return CONTROL_OK;
}

unsigned command_update_face(struct request *request)
{
	struct control_parameters *parameters = &request->parameters;
	struct face *face = request_face(request);
	unsigned faulty;

	if (!face)
		return refuse(request, CONTROL_NOT_FOUND, "Specified face does not exist");
	faulty = face->id < FACE_FIRST_ID ? parameters->has : unfit(face, parameters);
	if (faulty) {
		parameters->has = faulty;
		return refuse(request, CONTROL_CONFLICT, "Invalid properties specified");
	}
	tune(request->manager, face, parameters);
	describe(request->manager, face, false, parameters);
	return CONTROL_OK;
}

unsigned command_destroy_face(struct request *request)
{
	struct face *face = request_face(request);

	if (!request->parameters.number[CONTROL_FACE])
		return refuse(request, CONTROL_MALFORMED, "FaceId must not be 0");
	if (face && (face->id < FACE_FIRST_ID || face->module != request->manager->module))
		return refuse(request, CONTROL_FORBIDDEN, "That face cannot be destroyed");
	if (face)
		face_destroy(face);
	return CONTROL_OK;
}
