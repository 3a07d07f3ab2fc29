/* Faces as NFD describes them, in its datasets and events. */
#include <stdio.h>

#include "ndn/mgmt/manager.h"

#define RECORD_MAX 1024

enum {
	FACE_RECORD = 128,
	CHANNEL_RECORD = 130,
	URI_SCHEME = 131,
	FACE_SCOPE = 132,
	LINK_TYPE = 134,
	IN_INTERESTS = 144,
	IN_DATA = 145,
	OUT_INTERESTS = 146,
	OUT_DATA = 147,
	IN_BYTES = 148,
	OUT_BYTES = 149,
	QUERY_FILTER = 150,
	IN_NACKS = 151,
	OUT_NACKS = 152,
	FACE_EVENT = 192,
	EVENT_KIND = 193,
};

/* An Ethernet device listens, and is also the face of the NDN group on it. */
bool is_nfd_face(const struct manager *manager, const struct face *face)
{
	if (face_listens(face) && face_scheme(face) == SCHEME_ETHER)
		return true;
	return face->module == manager->module && (!face_listens(face) || face->id < FACE_FIRST_ID);
}

struct face *request_face(const struct request *request)
{
	uint64_t id = request->parameters.number[CONTROL_FACE];
	struct face *face;

	if (!id)
		return request->from;
	face = id <= UINT32_MAX ? face_by_id(request->manager->engine, id) : NULL;
	return face && is_nfd_face(request->manager, face) ? face : NULL;
}

/* NFD's canonical form names the IP version, and a device is dev://. */
static void format_canonical(char out[URI_TEXT], const struct uri *uri, const char *scheme)
{
	enum family family = uri->endpoint.addr.family;
	bool versioned = uri->scheme == SCHEME_UDP || uri->scheme == SCHEME_TCP;
	char plain[URI_TEXT];

	if (uri->scheme == SCHEME_ETHER && !family)
		scheme = "dev";
	snprintf(out, URI_TEXT, "%.16s%s%.160s", scheme ? scheme : scheme_name(uri->scheme),
		 versioned ? (family == FAMILY_IPV6 ? "6" : "4") : "",
		 strstr(format_uri(plain, uri), "://"));
}

static void format_ends(const struct face *face, struct face_status *status)
{
	struct uri local = face->bound, remote = face->spec.remote;
	bool accepted = face->spec.persistency == FACE_ON_DEMAND;

	if (face->id < FACE_FIRST_ID) {
		snprintf(status->remote, URI_TEXT, "%s://",
			 face->id == NDN_FACE_CS     ? "contentstore"
			 : face->id == NDN_FACE_NULL ? "null"
						     : "internal");
		memcpy(status->local, status->remote, URI_TEXT);
		return;
	}
	if (face_listens(face))
		remote = (struct uri){ SCHEME_ETHER, face->peer };
	if (!local.scheme)
		local = (struct uri){ remote.scheme,
				      .endpoint.addr.family = face->peer.addr.family };
	format_canonical(status->local, &local, NULL);
	if (remote.scheme == SCHEME_UNIX && accepted)
		snprintf(status->remote, URI_TEXT, "fd://%u", face->id);
	else
		format_canonical(status->remote, &remote,
				 remote.scheme == SCHEME_WS && accepted ? "wsclient" : NULL);
}

void face_status_of(struct manager *manager, const struct face *face, struct face_status *status)
{
	struct ndn_link_options options = ndn_link_options(manager->module, face);
	bool internal = face->id < FACE_FIRST_ID;

	format_ends(face, status);
	status->options = options;
	status->scope = face->local;
	status->persistency = internal ? FACE_PERMANENT : face->spec.persistency;
	status->link = face->multi_access || (face_listens(face) && !internal);
	status->mtu = MIN(face->mtu, NDN_PACKET_MAX);
	status->flags = (options.local_fields ? NFD_LOCAL_FIELDS : 0) |
			(options.reliability ? NFD_RELIABILITY : 0) |
			(options.congestion_marking ? NFD_CONGESTION_MARKING : 0);
}

static void write_identity(struct writer *writer, const struct face *face,
			   const struct face_status *status)
{
	tlv_write_uint(writer, NFD_FACE, face->id);
	tlv_write(writer, NFD_URI, status->remote, strlen(status->remote));
	tlv_write(writer, NFD_LOCAL_URI, status->local, strlen(status->local));
}

static void write_traits(struct writer *writer, const struct face_status *status)
{
	tlv_write_uint(writer, FACE_SCOPE, status->scope);
	tlv_write_uint(writer, NFD_PERSISTENCY, status->persistency);
	tlv_write_uint(writer, LINK_TYPE, status->link);
}

void write_counters(struct writer *writer, const struct ndn_counters *in,
		    const struct ndn_counters *out)
{
	tlv_write_uint(writer, IN_INTERESTS, in->interests);
	tlv_write_uint(writer, IN_DATA, in->data);
	tlv_write_uint(writer, IN_NACKS, in->nacks);
	tlv_write_uint(writer, OUT_INTERESTS, out->interests);
	tlv_write_uint(writer, OUT_DATA, out->data);
	tlv_write_uint(writer, OUT_NACKS, out->nacks);
}

static void write_face(struct manager *manager, const struct face *face,
		       const struct face_status *status, struct buf *dataset)
{
	struct writer writer = record_writer(dataset, RECORD_MAX);
	size_t opened = tlv_open(&writer, FACE_RECORD);
	uint64_t now = manager->engine->now;
	struct ndn_counters in, out;

	ndn_link_counters(manager->module, face, &in, &out);
	write_identity(&writer, face, status);
	if (timer_is_set(&face->idle))
		tlv_write_uint(&writer, NFD_EXPIRATION,
			       (MAX(face->idle.deadline, now) - now) / MILLISECOND);
	write_traits(&writer, status);
	tlv_write_uint(&writer, NFD_MARK_INTERVAL, status->options.congestion_interval);
	tlv_write_uint(&writer, NFD_MARK_THRESHOLD, status->options.congestion_threshold);
	tlv_write_uint(&writer, NFD_MTU, status->mtu);
	write_counters(&writer, &in, &out);
	tlv_write_uint(&writer, IN_BYTES, face->in.bytes);
	tlv_write_uint(&writer, OUT_BYTES, face->out.bytes);
	tlv_write_uint(&writer, NFD_FLAGS, status->flags);
	tlv_close(&writer, opened);
	dataset->size += writer.size;
}

/* Whether 'text' is 'start' and then 'next'. */
static bool spells(const char *text, struct cursor start, char next)
{
	return strlen(text) >= start.left && memcmp(text, start.at, start.left) == 0 &&
	       text[start.left] == next;
}

static bool meets(const struct face *face, const struct face_status *status,
		  const struct tlv *condition)
{
	uint64_t number = UINT64_MAX;

	tlv_uint(condition->value, &number);
	switch (condition->type) {
	case NFD_FACE:
		return number == face->id;
	case URI_SCHEME:
		return spells(status->remote, condition->value, ':') ||
		       spells(status->local, condition->value, ':');
	case NFD_URI:
		return spells(status->remote, condition->value, '\0');
	case NFD_LOCAL_URI:
		return spells(status->local, condition->value, '\0');
	case FACE_SCOPE:
		return number == status->scope;
	case NFD_PERSISTENCY:
		return number == status->persistency;
	case LINK_TYPE:
		return number == status->link;
	default:
		return true;
	}
}

bool write_faces(struct manager *manager, struct cursor filter, struct buf *out)
{
	struct cursor all = NDN_LITERAL("");
	struct face_status status;
	struct face *face;

	if (filter.at && !tlv_find(filter, QUERY_FILTER, &all))
		return false;
	face_each(face, manager->engine) {
		struct cursor conditions = all;
		bool wanted = true;

		if (!is_nfd_face(manager, face))
			continue;
		face_status_of(manager, face, &status);
		for (struct tlv condition; tlv_next(&conditions, &condition);)
			wanted &= meets(face, &status, &condition);
		if (conditions.left)
			return false;
		if (wanted)
			write_face(manager, face, &status, out);
	}
	return true;
}

void write_channels(struct manager *manager, struct buf *out)
{
	char uri[URI_TEXT];
	struct face *face;

	face_each(face, manager->engine) {
		struct writer writer = record_writer(out, RECORD_MAX);

		if (!face_listens(face) || face->id < FACE_FIRST_ID ||
		    (face->module != manager->module && face_scheme(face) != SCHEME_ETHER))
			continue;
		format_canonical(uri, &face->bound, NULL);
		tlv_write_header(&writer, CHANNEL_RECORD, tlv_size(NFD_LOCAL_URI, strlen(uri)));
		tlv_write(&writer, NFD_LOCAL_URI, uri, strlen(uri));
		out->size += writer.size;
	}
}

void write_face_event(struct manager *manager, const struct face *face, enum face_event event,
		      struct writer *writer)
{
	static const uint8_t kinds[] = {
		[FACE_CREATED] = 1, [FACE_DESTROYED] = 2, [FACE_UP] = 3, [FACE_DOWN] = 4
	};
	size_t opened = tlv_open(writer, FACE_EVENT);
	struct face_status status;

	face_status_of(manager, face, &status);
	tlv_write_uint(writer, EVENT_KIND, kinds[event]);
	write_identity(writer, face, &status);
	write_traits(writer, &status);
	tlv_write_uint(writer, NFD_FLAGS, status.flags);
	tlv_close(writer, opened);
}
