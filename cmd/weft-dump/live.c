#include "live.h"

#include "base/cli.h"
#include "base/units.h"

#include <pcap/pcap.h>
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>

#define RING_SIZE (32 << 20)
#define BATCH_MILLISECONDS 10 /* the longest that the kernel keeps a packet back */
#define BATCH_PACKETS 1024

static bool activate(pcap_t *handle, bool promiscuous, struct error *error)
{
	int status;

	pcap_set_snaplen(handle, CAPTURE_PACKET_MAX);
	pcap_set_promisc(handle, promiscuous);
	pcap_set_timeout(handle, BATCH_MILLISECONDS);
	pcap_set_buffer_size(handle, RING_SIZE);
	pcap_set_tstamp_precision(handle, PCAP_TSTAMP_PRECISION_NANO);
	status = pcap_activate(handle);
	if (status == PCAP_ERROR_PERM_DENIED)
		return error_set(error, "capturing needs root, or CAP_NET_RAW");
	if (status < 0)
		return error_set(error, "%s",
				 status == PCAP_ERROR ? pcap_geterr(handle)
						      : pcap_statustostr(status));
	return true;
}

static bool set_filter(pcap_t *handle, const char *filter, struct error *error)
{
	struct bpf_program program = { 0 };
	bool set = pcap_compile(handle, &program, filter, true, PCAP_NETMASK_UNKNOWN) == 0 &&
		   pcap_setfilter(handle, &program) == 0;

	pcap_freecode(&program);
	return set || error_set(error, "filter: %s", pcap_geterr(handle));
}

/* Returns 1 if more may be waiting, 0 if not, or a negative number on failure. */
static int take_batch(pcap_t *handle, struct dump *dump, const char *device)
{
	uint64_t tick =
		pcap_get_tstamp_precision(handle) == PCAP_TSTAMP_PRECISION_NANO ? 1 : MICROSECOND;
	int link = pcap_datalink(handle), status = 1;
	struct pcap_pkthdr *header;
	const uint8_t *data;

	for (int i = 0; i < BATCH_PACKETS && dump->left &&
			(status = pcap_next_ex(handle, &header, &data)) == 1;
	     i++)
		dump_frame(dump,
			   &(struct capture_packet){
				   .data = data,
				   .size = header->caplen,
				   .wire_size = header->len,
				   .time = header->ts.tv_sec * SECOND + header->ts.tv_usec * tick,
				   .face = device,
				   .link = link == DLT_RAW ? CAPTURE_RAW : link,
			   });
	return status;
}

static bool listen_on(pcap_t *handle, struct dump *dump, const char *device, struct error *error)
{
	struct pollfd waiting[2] = { { .fd = pcap_get_selectable_fd(handle), .events = POLLIN },
				     { .events = POLLIN } };
	struct pcap_stat counts;
	sigset_t signals;
	int status = 0;

	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	waiting[1].fd = signalfd(-1, &signals, SFD_CLOEXEC);
	if (waiting[1].fd < 0)
		return error_errno(error, "signalfd");
	sigprocmask(SIG_BLOCK, &signals, NULL);
	cli_warn("listening on %s", device);
	while (dump->left && status >= 0 && !waiting[1].revents) {
		dump_flush(dump);
		poll(waiting, 2, status ? 0 : -1);
		/* What the kernel still holds back was sent before the signal. */
		if (waiting[1].revents)
			poll(waiting, 1, 2 * BATCH_MILLISECONDS);
		status = take_batch(handle, dump, device);
	}
	close(waiting[1].fd);
	if (pcap_stats(handle, &counts) == 0 && counts.ps_drop)
		cli_warn("%s: the kernel dropped %u packets that were not read in time", device,
			 counts.ps_drop);
	return status >= 0 || error_set(error, "%s", pcap_geterr(handle));
}

bool live_capture(struct dump *dump, const char *device, const char *filter, bool promiscuous,
		  struct error *error)
{
	char cause[PCAP_ERRBUF_SIZE];
	pcap_t *handle = pcap_create(device, cause);
	bool done;

	if (!handle)
		return error_set(error, "%s: %s", device, cause);
	done = activate(handle, promiscuous, error) &&
	       (!filter || set_filter(handle, filter, error)) &&
	       (pcap_setnonblock(handle, true, cause) == 0 || error_set(error, "%s", cause)) &&
	       listen_on(handle, dump, device, error);
	pcap_close(handle);
	return done || error_prefix(error, "%s: ", device);
}
