/* The faces that NFD opens by default, for --nfd. */
#pragma once

#include "base/json.h"

/* Appends them to a configuration's faces, but for those whose name or local address is taken. */
void nfd_add_faces(json_t *config);
