/* A libpcap filter over packets of mixed link types: it is compiled for each as that is met. */
#pragma once

#include "base/error.h"
#include "base/link.h"

struct filter;

/* Returns NULL if the expression suits no common link type. It must outlive the filter. */
struct filter *filter_new(const char *expression, struct error *error);
void filter_free(struct filter *filter);

/* On a link type for which the expression makes no sense, warns once and matches nothing. */
bool filter_match(struct filter *filter, const struct capture_packet *packet);
