#include "filter.h"

#include "base/cli.h"

#include <pcap/pcap.h>

struct filter {
	const char *expression;
	struct bpf_program
		*programs[UINT16_MAX + 1]; /* by link type; empty if it did not compile */
};

/*
 * libpcap is shown a file header, and not asked for a dead handle, because only then does it
 * translate the link type and allow for other systems' loopback headers.
 */
static bool compile(const char *expression, uint16_t link, struct bpf_program *program,
		    struct error *error)
{
	struct pcap_file_header header = {
		.magic = 0xa1b2c3d4,
		.version_major = PCAP_VERSION_MAJOR,
		.version_minor = PCAP_VERSION_MINOR,
		.snaplen = CAPTURE_PACKET_MAX,
		.linktype = link,
	};
	FILE *file = fmemopen(&header, sizeof(header), "r");
	char cause[PCAP_ERRBUF_SIZE] = "out of memory";
	pcap_t *handle = file ? pcap_fopen_offline(file, cause) : NULL;
	bool compiled;

	if (!handle) {
		if (file)
			fclose(file);
		return error_set(error, "%s", cause);
	}
	compiled = pcap_compile(handle, program, expression, true, PCAP_NETMASK_UNKNOWN) == 0 ||
		   error_set(error, "%s", pcap_geterr(handle));
	pcap_close(handle);
	return compiled;
}

struct filter *filter_new(const char *expression, struct error *error)
{
	struct bpf_program program = { 0 };
	struct filter *filter;
	struct error ignored;

	if (!compile(expression, CAPTURE_ETHERNET, &program, error) &&
	    !compile(expression, CAPTURE_SLL2, &program, &ignored))
		return NULL;
	pcap_freecode(&program);
	filter = xcalloc(1, sizeof(*filter));
	filter->expression = expression;
	return filter;
}

void filter_free(struct filter *filter)
{
	for (size_t link = 0; filter && link < COUNT_OF(filter->programs); link++) {
		if (filter->programs[link])
			pcap_freecode(filter->programs[link]);
		free(filter->programs[link]);
	}
	free(filter);
}

bool filter_match(struct filter *filter, const struct capture_packet *packet)
{
	struct bpf_program **program = &filter->programs[packet->link];
	struct pcap_pkthdr header = { .caplen = packet->size,
				      .len = MAX(packet->size, packet->wire_size) };
	struct error error;

	if (!*program) {
		*program = xcalloc(1, sizeof(**program));
		if (!compile(filter->expression, packet->link, *program, &error))
			cli_warn("the filter matches nothing of link type %u: %s", packet->link,
				 error.text);
	}
	return pcap_offline_filter(*program, &header, packet->data);
}
