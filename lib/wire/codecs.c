/* The one list of codecs. A new protocol adds its row here. */
#include "base/spelling.h"
#include "wire/internal.h"

extern const struct wire_codec eth_codec, sll_codec, sll2_codec, loopback_codec, ppp_codec;
extern const struct wire_codec arp_codec, ip_codec, udp_codec, tcp_codec, icmp_codec;

extern const struct wire_codec ndn_codec, scion_codec, scmp_codec, bfd_codec, lisp_codec, bpp_codec;

/* They are searched in this order, so the common ones come first. */
static const struct wire_codec *const codecs[WIRE_CODECS_MAX] = {
	&eth_codec,  &ip_codec,	  &udp_codec,	   &tcp_codec,	&ndn_codec, &scion_codec,
	&lisp_codec, &bpp_codec,  &icmp_codec,	   &scmp_codec, &bfd_codec, &arp_codec,
	&sll_codec,  &sll2_codec, &loopback_codec, &ppp_codec,
};

const struct wire_codec *const *wire_codecs(void)
{
	return codecs;
}

const struct wire_codec *wire_codec_named(const char *name, size_t size)
{
	for (const struct wire_codec *const *codec = codecs; *codec; codec++)
		if (spelling_matches((*codec)->name, name, size))
			return *codec;
	return NULL;
}

const struct wire_binding *wire_binding_in(const struct wire_codec *codec, enum wire_space space)
{
	for (size_t i = 0; i < WIRE_BINDINGS_MAX && codec->bindings[i].space; i++)
		if (codec->bindings[i].space == space)
			return &codec->bindings[i];
	return NULL;
}

const struct wire_codec *wire_codec_bound(struct wire_binding binding)
{
	for (const struct wire_codec *const *codec = codecs; *codec; codec++) {
		const struct wire_binding *own = (*codec)->bindings;

		for (size_t i = 0; i < WIRE_BINDINGS_MAX && own[i].space; i++)
			if (own[i].number == binding.number && own[i].space == binding.space)
				return *codec;
	}
	return NULL;
}

const struct wire_codec *wire_codec_with_field(const char *name)
{
	for (const struct wire_codec *const *codec = codecs; *codec; codec++)
		if (wire_field_named((*codec)->fields, name, strlen(name)))
			return *codec;
	return NULL;
}
