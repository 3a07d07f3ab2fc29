#include "wire/ndn/name.h"

unsigned ndn_name_check(struct cursor name)
{
	unsigned traits = 0;
	struct tlv component = { 0 };

	while (name.left) {
		size_t before = name.left;

		if (!tlv_next(&name, &component) || component.type > NDN_COMPONENT_MAX)
			return NDN_NAME_INVALID;
		if (component.type <= NDN_PARAMETERS_DIGEST &&
		    component.value.left != NDN_DIGEST_SIZE)
			return NDN_NAME_INVALID;
		if (before - name.left != tlv_size(component.type, component.value.left))
			traits |= NDN_NAME_LONG_FORM;
		if (component.type == NDN_PARAMETERS_DIGEST)
			traits |= traits & NDN_NAME_PARAMETERS ? NDN_NAME_MORE_PARAMETERS
							       : NDN_NAME_PARAMETERS;
	}
	return traits | (component.type == NDN_IMPLICIT_DIGEST ? NDN_NAME_ENDS_IN_DIGEST : 0);
}

void ndn_name_shorten(struct writer *writer, struct cursor name)
{
	for (struct tlv component; tlv_next(&name, &component);)
		tlv_write(writer, component.type, component.value.at, component.value.left);
}

size_t ndn_name_count(struct cursor name)
{
	size_t count = 0;

	for (struct tlv component; tlv_next(&name, &component);)
		count++;
	return count;
}

bool ndn_name_component(struct cursor name, ptrdiff_t index, struct tlv *component)
{
	if (index < 0)
		index += (ptrdiff_t)ndn_name_count(name);
	while (index >= 0 && tlv_next(&name, component))
		if (index-- == 0)
			return true;
	return false;
}

struct cursor ndn_name_prefix(struct cursor name, ptrdiff_t count)
{
	struct cursor rest = name;
	struct tlv component;

	if (count < 0)
		count += (ptrdiff_t)ndn_name_count(name);
	while (count > 0 && tlv_next(&rest, &component))
		count--;
	return (struct cursor){ name.at, name.left - rest.left };
}

int ndn_name_compare(struct cursor a, struct cursor b)
{
	size_t common = MIN(a.left, b.left);
	int order = common ? memcmp(a.at, b.at, common) : 0;

	return order ? order : (a.left > b.left) - (a.left < b.left);
}

bool ndn_name_described(struct cursor name, struct cursor *prefix)
{
	struct cursor rest = name;
	struct tlv component;

	do {
		if (ndn_name_starts_with(rest, NDN_METADATA)) {
			*prefix = (struct cursor){ name.at, name.left - rest.left };
			return true;
		}
	} while (tlv_next(&rest, &component));
	return false;
}
