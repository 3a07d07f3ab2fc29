/* register SOCKET COUNT: registers that many prefixes, prints "done", and stays connected. */
#include <stdio.h>
#include <unistd.h>

#include "base/cli.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/runtime.h"
#include "wire/ndn/control.h"
#include "wire/ndn/lp.h"
#include "wire/ndn/signature.h"

#define BATCH 50

static void write_command(struct writer *out, uint64_t number, uint64_t start)
{
	uint8_t prefix_room[64], name_room[256];
	struct writer prefix = WRITER(prefix_room), name = WRITER(name_room);
	struct control_parameters parameters = { 0 };
	/* NFD wants each time later than the last, and within two minutes of its own. */
	struct ndn_signature_info info = { .time = start + MIN(number, 100000), .has_time = true };

	info.nonce = (struct cursor){ (const uint8_t *)&number, sizeof(number) };
	tlv_write(&prefix, NDN_GENERIC, "bench", 5);
	tlv_write_uint(&prefix, NDN_SEQUENCE, (uint32_t)(number * 2654435761));
	control_set_bytes(&parameters, CONTROL_NAME, tlv_written(&prefix));
	control_write_name(&name, CONTROL_LOCAL_PREFIX, "rib", "register", &parameters);
	ndn_interest_sign(
		out,
		&(struct ndn_interest){ tlv_written(&name), .nonce = number, .has_nonce = true },
		info, NULL);
}

static bool is_accepted(struct tlv answer)
{
	struct control_response response;
	struct cursor fragment;
	struct ndn_data data;

	if (answer.type == NDN_LP_PACKET && tlv_find(answer.value, LP_FRAGMENT, &fragment))
		tlv_next(&fragment, &answer);
	return ndn_data_parse(answer.value, &data) == NDN_OK &&
	       control_parse_response(data.content, &response) && response.status == CONTROL_OK;
}

static void await_answers(int fd, unsigned count)
{
	static uint8_t room[BATCH * 512];
	struct cursor unread = { room, 0 };

	while (count) {
		size_t used = unread.at + unread.left - room;
		ssize_t size = read(fd, room + used, sizeof(room) - used);

		if (size <= 0)
			cli_fail("the forwarder hung up");
		unread.left += size;
		for (struct tlv answer; tlv_next(&unread, &answer); count--)
			if (!is_accepted(answer))
				cli_fail("a registration was refused");
	}
}

int main(int argc, char **argv)
{
	uint64_t start = clock_read(CLOCK_REALTIME) / MILLISECOND, count;
	struct error error;
	int fd;

	if (argc != 3)
		cli_usage("SOCKET COUNT");
	count = cli_uint("COUNT", argv[2], 1, UINT32_MAX);
	fd = runtime_connect(argv[1], 0, &error);
	if (fd < 0)
		cli_fail("%s", error.text);
	for (uint64_t sent = 0; sent < count;) {
		unsigned batch = MIN(BATCH, count - sent);
		uint8_t room[BATCH * 256];
		struct writer commands = WRITER(room);

		for (unsigned i = 0; i < batch; i++)
			write_command(&commands, sent++, start);
		file_write(fd, commands.data, commands.size);
		await_answers(fd, batch);
	}
	puts("done");
	fflush(stdout);
	pause();
}
