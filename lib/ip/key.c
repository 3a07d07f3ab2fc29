#include "ip/key.h"

#include "base/units.h"
#include "ip/prefix.h"

bool ip_parse_key(const char *key, uint32_t *instance, struct prefix *prefix, struct error *error)
{
	size_t size = strcspn(key, "]");
	uint64_t number = 0;

	if (*key == '[' && key[size] && size < UNITS_TEXT) {
		char digits[UNITS_TEXT] = "";

		memcpy(digits, key + 1, size - 1);
		if (!parse_uint(digits, 0, IP_INSTANCE_MAX, &number, error))
			return false;
		key += size + 1;
	}
	*instance = (uint32_t)number;
	return parse_interface_address(key, prefix, error);
}
