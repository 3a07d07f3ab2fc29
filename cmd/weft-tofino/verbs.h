/* What the program does. */
#pragma once

#include "plan.h"

struct options {
	const char *config, *directory, *learn, *socket;
	enum target target;
	bool active, json, quiet, once;
};

bool generate(const struct options *options, struct error *error);
bool follow(const struct options *options, struct error *error);
