/*
 * Memory for jansson's small, short-lived values. From malloc() they would fill the holes between a
 * large table's blocks, all over the heap, and each row would cost more as the table grew.
 */
#pragma once

#include <stddef.h>

/* From then on, what jansson allocates is not for free(): the text of json_dumps(), for one. */
void json_heap_install(void);

/* Every thread but the main one calls this first. */
void json_heap_shun(void);

/* What does not fit comes from malloc(). */
void *json_heap_allocate(size_t size);
void json_heap_free(void *block);
