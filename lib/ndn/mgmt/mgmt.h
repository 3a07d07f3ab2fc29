/*
 * NFD's management protocol, by which NDN applications register their prefixes and nfdc edits a
 * forwarder. The forwarder's module lists these settings and tables, and calls each function from
 * its hook of the same name.
 */
#pragma once

#include "engine/engine.h"

#define NDN_TRUSTED_KEYS_MAX 64

/* clang-format off */
#define NDN_MGMT_SETTINGS \
	{ "management", &type_bool, "whether NFD's commands and datasets are answered", \
	  .fallback = "true" }, \
	{ "trusted_keys", &type_path, "keys or certificates that may register routes from afar", \
	  .flags = FIELD_LIST, .max_items = NDN_TRUSTED_KEYS_MAX }
/* clang-format on */

extern const struct table ndn_rib_table;

void ndn_mgmt_init(struct module *module);
void ndn_mgmt_free(struct module *module);
bool ndn_mgmt_configure(struct module *module, const json_t *settings, struct error *error);
void ndn_mgmt_settle(struct module *module, bool accepted);
void ndn_mgmt_face_event(struct module *module, struct face *face, enum face_event event);
void ndn_mgmt_stats(struct module *module, json_t *object);
