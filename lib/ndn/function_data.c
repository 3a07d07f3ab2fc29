/* Functions on what comes back, on what nobody asked for, and on what never comes. */
#include "ndn/function_call.h"
#include "ndn/workers.h"

static void add_downstream(struct ndn *ndn, struct matches *matches, const struct face *face,
			   struct cursor token)
{
	struct face *own = ndn_face(ndn, face->id);

	for (size_t i = 0; i < ndn->downstream_count; i++)
		if (ndn->downstreams[i].face == face)
			return;
	if (face->id == NDN_FACE_CS)
		matches->cached = true;
	else if (own)
		ndn->downstreams[ndn->downstream_count++] = (struct downstream){ own, token };
}

/* Leaves only the downstreams that the function chose. One that saw all it could means all. */
static void follow_verdict(struct ndn *ndn, const struct p4_call *call, struct matches *matches)
{
	struct cursor token = { 0 };
	size_t kept = 0;

	if (call->verdict == P4_PASS ||
	    (call->verdict == P4_TO_NEXTHOPS && call->nexthops == UINT64_MAX))
		return;
	for (size_t i = 0; i < ndn->downstream_count; i++) {
		if (call->verdict == P4_TO_FACE && ndn->downstreams[i].face == call->face)
			token = ndn->downstreams[i].token;
		if (call->verdict == P4_TO_NEXTHOPS && i < P4_NEXTHOPS_MAX &&
		    call->nexthops >> i & 1)
			ndn->downstreams[kept++] = ndn->downstreams[i];
	}
	ndn->downstream_count = kept;
	if (call->verdict == P4_TO_FACE)
		add_downstream(ndn, matches, call->face, token);
}

static void run(struct ndn_call *call, struct ndn *ndn, const struct arrival *in,
		struct p4_binding *binding, enum p4_event event)
{
	enum p4_kind kind = in->parcel.kind == PARCEL_DATA   ? P4_DATA
			    : in->parcel.kind == PARCEL_NACK ? P4_NACK
							     : P4_INTEREST;

	call_begin(call, ndn, in, kind, event);
	call->call.verdict = P4_PASS;
	call->call.effects = NULL;
	/* A Nack may find that its function has been replaced by one with another home. */
	if (p4_wants_on(binding, kind, event) && p4_runs_in(binding, ndn->module.engine))
		p4_run(binding, &call->call);
}

/* Runs the function on a Data whose downstreams are listed. */
static void run_on_data(struct ndn_call *call, struct ndn *ndn, const struct arrival *in,
			struct p4_binding *binding, enum p4_event event)
{
	call->nexthops = NULL;
	call->call.nexthop_count = MIN(ndn->downstream_count, P4_NEXTHOPS_MAX);
	run(call, ndn, in, binding, event);
}

/* The store gets the Data as it came, for the function runs again on what the store gives out. */
static bool obey(struct ndn *ndn, struct arrival *in, const struct p4_call *call,
		 struct matches *matches, struct cursor asked)
{
	const struct p4_effects *effects = call->effects;
	bool dropped = call->verdict == P4_DROPPED, caches = effects && effects->caches;
	uint8_t room[NDN_PACKET_MAX];
	struct writer out = WRITER(room);

	if (!function_rewrite_data(ndn, &in->packet, effects, asked, &out))
		return false;
	if (out.size)
		in->parcel = (struct parcel){ tlv_written(&out), in->parcel.from, PARCEL_DATA,
					      .mark = in->parcel.mark };
	matches->cached = caches || (matches->cached && !dropped);
	matches->kept = caches ? effects->cached_for : 0;
	follow_verdict(ndn, call, matches);
	for (unsigned i = 0; effects && i < effects->copy_count; i++)
		add_downstream(ndn, matches, effects->copies[i], (struct cursor){ 0 });
	ndn->functions.shapes = call_shapes(call);
	if (!dropped || ndn->downstream_count || matches->cached)
		data_deliver(ndn, in, matches);
	ndn->functions.shapes = false;
	p4_finish(call);
	in->parcel.wire = in->packet.wire;
	return !dropped;
}

void function_cached(struct ndn *ndn, const struct arrival *in, const struct parcel *data)
{
	struct ndn_functions *functions = &ndn->functions;
	struct arrival hit = { .face = ndn_face(ndn, NDN_FACE_CS),
			       .parcel = *data,
			       .no_cache = true };
	struct ndn_call call;

	functions->answered = true;
	ndn_packet_parse(data->wire, &hit.packet);
	ndn->downstreams[0] = (struct downstream){ in->face, in->token };
	ndn->downstream_count = 1;
	call.entry = NULL;
	run_on_data(&call, ndn, &hit, functions->answering, P4_ANSWER);
	obey(ndn, &hit, &call.call, &(struct matches){ 0 },
	     functions->sent ? functions->sent->packet.name : (struct cursor){ 0 });
}

static bool is_matched(const struct matches *matches, const struct pit_entry *wanted)
{
	const struct pit_entry *entry = matches->pending;

	while (entry && entry != wanted)
		entry = entry->next_match;
	return entry;
}

/* Those who are answered under one name no longer wait under the other. */
static void relieve_twin(struct ndn *ndn, const struct pit_entry *entry,
			 const struct matches *matches)
{
	struct pit_entry *twin = entry->function ? entry->function->twin : NULL;

	if (!twin || is_matched(matches, twin))
		return;
	for (const struct pit_in *record = entry->in; record; record = record->next)
		if (pit_in_of(twin, record->face))
			pit_remove_in(&ndn->pit, twin, pit_in_of(twin, record->face));
	if (!twin->in)
		interest_retire(ndn, twin, false);
}

/* The name that an entry's first consumer used, if a function changed it. */
static struct cursor name_as_asked(const struct pit_entry *entry)
{
	struct ndn_packet interest;

	if (!entry || !entry->in || entry->in == &entry->first_in ||
	    ndn_packet_parse((struct cursor){ entry->in->bytes, entry->in->size }, &interest) ||
	    cursor_equal(interest.name, entry->name))
		return (struct cursor){ 0 };
	return interest.name;
}

struct p4_binding *function_of_pending(const struct pit_entry *pending,
				       const struct pit_entry **found)
{
	while (pending && !pending->function)
		pending = pending->next_match;
	if (found)
		*found = pending;
	return pending ? pending->function->binding : NULL;
}

bool function_has_twin(const struct pit_entry *entry)
{
	return entry->function && entry->function->twin;
}

/* One function runs: a pending Interest's, else the push row's, else a subscription's. */
bool function_data(struct ndn *ndn, struct arrival *in, struct matches *matches)
{
	struct ndn_call call;
	struct p4_binding *binding = function_of_pending(matches->pending, &call.entry);

	run_on_data(&call, ndn, in, binding ? binding : matches->function,
		    !binding && matches->pushes_function ? P4_MATCH : P4_ANSWER);
	if (!obey(ndn, in, &call.call, matches, name_as_asked(call.entry)))
		return false;
	for (const struct pit_entry *entry = matches->pending; entry; entry = entry->next_match)
		relieve_twin(ndn, entry, matches);
	return true;
}

bool function_unsolicited(struct ndn *ndn, struct arrival *in)
{
	const struct p4_effects *effects;
	struct ndn_call call;

	ndn->downstream_count = 0;
	run_on_data(&call, ndn, in, ndn->functions.settings.on_miss, P4_MISS);
	effects = call.call.effects;
	if (call.call.verdict == P4_PASS && !(effects && (effects->caches || effects->copy_count)))
		return false;
	obey(ndn, in, &call.call, &(struct matches){ 0 }, (struct cursor){ 0 });
	return true;
}

/* Its one next hop is the first face that asked, so that forward(0) lets the Nack through. */
bool function_nack(struct ndn *ndn, const struct arrival *in, const struct pit_entry *entry)
{
	struct ndn_nexthop downstream = { .face = entry->in ? entry->in->face : 0 };
	struct ndn_call call = {
		.call.nexthop_count = 1, .nexthops = &downstream, .cache_at = 1, .entry = entry
	};

	run(&call, ndn, in, entry->function->binding, P4_ANSWER);
	return call.call.verdict != P4_DROPPED;
}

void function_on_expiry(struct ndn *ndn, struct cursor interest, uint32_t face)
{
	struct p4_binding *binding = ndn->functions.settings.on_expiry;
	struct arrival in = { .parcel = { interest, face, PARCEL_INTEREST } };
	struct ndn_call call = { 0 };

	if (binding && !p4_runs_in(binding, ndn->module.engine))
		errand_pass(ndn, binding->home, ERRAND_EXPIRE, &in);
	else if (!ndn_packet_parse(interest, &in.packet))
		run(&call, ndn, &in, binding, P4_EXPIRY);
}

bool function_expired(struct ndn *ndn, const struct pit_entry *entry)
{
	if (entry->function && entry->function->stands_in)
		return false;
	if (entry->in && ndn->functions.settings.on_expiry)
		function_on_expiry(ndn, (struct cursor){ entry->in->bytes, entry->in->size },
				   entry->in->face);
	return true;
}

void function_unsubscribed(struct epit *epit, struct epit_entry *entry)
{
	struct ndn *ndn = CONTAINER_OF(epit, struct ndn, epit);
	const struct subscriber *last =
		CONTAINER_OF(entry->subscribers.next, struct subscriber, link);
	uint8_t room[NDN_PACKET_MAX];
	struct writer wire = WRITER(room);

	if (!ndn->functions.settings.on_expiry)
		return;
	ndn_interest_write(&wire, &(struct ndn_interest){ .name = entry->prefix.name,
							  .nonce = last->nonce,
							  .has_nonce = true });
	function_on_expiry(ndn, tlv_written(&wire), last->face);
}
