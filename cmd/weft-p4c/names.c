#include "names.h"

#include "wire/ndn/uri.h"

void check_name_argument(const char *routine, const char *parameter, const char *text,
			 struct position position)
{
	bool is_component = strcmp(routine, "insert_component") == 0;
	bool is_name =
		strcmp(routine, "set_forwarding_hint") == 0 ||
		strcmp(routine, "replace_prefix") == 0 ||
		(strncmp(routine, "send_", strlen("send_")) == 0 && strcmp(parameter, "name") == 0);
	uint8_t room[NDN_PACKET_MAX];
	struct writer name = WRITER(room);
	struct error error;

	if (strchr(text, '{'))
		return;
	if (is_component && strchr(text, '/'))
		fail(position, "a component has no '/' in it: insert them one at a time");
	if ((is_component && !ndn_uri_parse_component(text, strlen(text), &name, &error)) ||
	    (is_name && !ndn_uri_parse(text, &name, &error)))
		fail(position, "%s", error.text);
}
