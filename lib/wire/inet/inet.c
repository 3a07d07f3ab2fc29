#include "wire/inet/inet.h"

#define DISCARD_PORT 9

const struct wire_layer *inet_transport(const struct wire_layer *ip)
{
	const struct wire_layer *layer = ip->above;

	if (layer && layer->codec->rank == WIRE_RANK_SHIM)
		layer = layer->above;
	if (!layer ||
	    (layer->codec->carries != WIRE_UDP_PORT && layer->codec->carries != WIRE_TCP_PORT))
		return NULL;
	return layer;
}

void inet_default_ports(struct wire_layer *layer)
{
	for (unsigned port = INET_SRC; port <= INET_DST; port++)
		if (!wire_has(&layer->record->v[port]))
			wire_set_number(&layer->record->v[port], wire_above(layer, DISCARD_PORT));
}

void inet_summarize_ports(const struct wire_layer *layer, struct buf *out)
{
	if (layer->below && layer->below->depth == layer->depth)
		return;
	wire_put_number(out, layer->record->v[INET_SRC].number);
	buf_puts(out, " > ");
	wire_put_number(out, layer->record->v[INET_DST].number);
}

void inet_put_options(struct buf *out, struct cursor options)
{
	buf_add(out, options.at, options.left);
	buf_add(out, "\0\0\0", -options.left % 4);
}
