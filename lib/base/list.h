/* A circular, doubly linked list whose links live inside its members. */
#pragma once

#include "base/base.h"

struct list {
	struct list *next;
	struct list *previous;
};

/* The member that 'item' points to may be removed inside the loop. */
#define list_each(item, head, type, link) \
	for (struct list *item##_at = (head)->next, *item##_next; item##_next = item##_at->next, \
			 item##_at != (head) && ((item) = CONTAINER_OF(item##_at, type, link)); \
	     item##_at = item##_next)

static inline void list_init(struct list *head)
{
	head->next = head->previous = head;
}

static inline bool list_empty(const struct list *head)
{
	return head->next == head;
}

static inline void list_append(struct list *head, struct list *link)
{
	*link = (struct list){ head, head->previous };
	head->previous->next = link;
	head->previous = link;
}

/* Leaves the link as an empty list, so removing twice is harmless. */
static inline void list_remove(struct list *link)
{
	link->previous->next = link->next;
	link->next->previous = link->previous;
	list_init(link);
}
