#include "ndn/epit.h"

void epit_init(struct epit *epit, struct engine *engine)
{
	epit->engine = engine;
	prefixes_init(&epit->entries, &engine->key);
	slab_init(&epit->slab, EPIT_BYTES_MAX);
	epit->capacity = EPIT_ENTRIES_MAX;
}

static void free_pushed(struct ndn_prefix *member)
{
	free(epit_entry_of(member)->pushed);
}

/* Subscribers have gone with their faces. */
void epit_free(struct epit *epit)
{
	prefixes_free(&epit->entries, free_pushed);
	slab_free(&epit->slab);
}

static struct epit_entry *obtain(struct epit *epit, struct cursor prefix)
{
	struct epit_entry *entry = epit_get(epit, prefix);

	if (entry || epit->entries.count == epit->capacity)
		return entry;
	entry = slab_take(&epit->slab, sizeof(*entry) + prefix.left);
	if (!entry)
		return NULL;
	*entry = (struct epit_entry){
		.prefix.name = { memcpy(entry + 1, prefix.at, prefix.left), prefix.left },
	};
	list_init(&entry->subscribers);
	prefixes_add(&epit->entries, &entry->prefix);
	if (epit->claims)
		claims_count(epit->claims, epit->engine, CLAIM_SUBSCRIBED, ndn_name_stem(prefix),
			     1);
	return entry;
}

static void release_if_unused(struct epit *epit, struct epit_entry *entry)
{
	if (entry->pushed || !list_empty(&entry->subscribers))
		return;
	if (epit->claims)
		claims_count(epit->claims, epit->engine, CLAIM_SUBSCRIBED,
			     ndn_name_stem(entry->prefix.name), -1);
	prefixes_remove(&epit->entries, &entry->prefix);
	slab_give(&epit->slab, entry);
}

bool epit_push(struct epit *epit, struct cursor prefix, const uint32_t *faces, size_t count)
{
	struct epit_entry *entry = obtain(epit, prefix);

	if (!entry)
		return false;
	p4_unbind(entry->function);
	entry->function = NULL;
	free(entry->pushed);
	entry->pushed = faces ? xcalloc(count + 1, sizeof(*faces)) : NULL;
	entry->pushed_count = count;
	if (faces)
		memcpy(entry->pushed, faces, count * sizeof(*faces));
	release_if_unused(epit, entry);
	return true;
}

void epit_set_function(struct subscriber *subscriber, struct p4_binding *function)
{
	if (function)
		p4_retain(function, subscriber->epit->engine);
	if (subscriber->function)
		p4_release(subscriber->function, subscriber->epit->engine);
	subscriber->function = function;
}

void epit_unsubscribe(struct subscriber *subscriber)
{
	struct epit *epit = subscriber->epit;

	epit_set_function(subscriber, NULL);
	timer_cancel(&epit->engine->timers, &subscriber->expiry);
	list_remove(&subscriber->link);
	list_remove(&subscriber->face_link);
	quota_count(&epit->by_face, subscriber->face, -1);
	release_if_unused(epit, subscriber->entry);
	slab_give(&epit->slab, subscriber);
	epit->subscriptions--;
}

static void expire(struct timer *timer)
{
	struct subscriber *subscriber = CONTAINER_OF(timer, struct subscriber, expiry);
	struct epit *epit = subscriber->epit;

	if (epit->expired && subscriber->link.next == subscriber->link.previous)
		epit->expired(epit, subscriber->entry);
	epit_unsubscribe(subscriber);
}

static bool has_room_for(const struct epit *epit, uint32_t face, struct cursor prefix)
{
	size_t size = sizeof(struct epit_entry) + sizeof(struct subscriber) + prefix.left;

	return quota_allows(&epit->by_face, face, epit->entries.count, epit->capacity) &&
	       quota_allows_size(&epit->by_face, face, size, slab_bytes(&epit->slab),
				 epit->slab.limit);
}

struct subscriber *epit_subscribe(struct epit *epit, struct cursor prefix, uint32_t face,
				  struct list *of_face, uint64_t expiry)
{
	bool has_room = has_room_for(epit, face, prefix);
	struct epit_entry *entry = obtain(epit, prefix);
	struct subscriber *subscriber;

	if (!entry)
		return NULL;
	/* A face may stand for many subscribers further down, so none can cut the time short. */
	list_each(subscriber, &entry->subscribers, struct subscriber, link) {
		if (subscriber->face != face)
			continue;
		if (expiry > subscriber->expiry.deadline)
			timer_set(&epit->engine->timers, &subscriber->expiry, expiry);
		return subscriber;
	}
	subscriber = has_room ? slab_take(&epit->slab, sizeof(*subscriber)) : NULL;
	if (!subscriber) {
		release_if_unused(epit, entry);
		return NULL;
	}
	*subscriber = (struct subscriber){
		.epit = epit, .entry = entry, .expiry.fire = expire, .face = face
	};
	list_append(&entry->subscribers, &subscriber->link);
	list_append(of_face, &subscriber->face_link);
	timer_set(&epit->engine->timers, &subscriber->expiry, expiry);
	quota_count(&epit->by_face, face, 1);
	epit->subscriptions++;
	return subscriber;
}
