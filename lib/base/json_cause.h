/* What a fault of jansson's means to whoever typed the text. */
#pragma once

#include <jansson.h>

/* The result may point into 'fault', and never quotes enough of the text to give a key away. */
const char *json_cause(json_error_t *fault);
