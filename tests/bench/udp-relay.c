/*
 * udp-relay plain|offload AT LEFT RIGHT: the least that a forwarder could do. What comes from RIGHT
 * goes to LEFT and the rest to RIGHT, unread. With offloads, a message is a whole train.
 */
#include "base/cli.h"
#include "shared/datagrams.h"

static const struct cli cli = { .name = "udp-relay", .options = (struct cli_option[]){ { 0 } } };

int main(int argc, char **argv)
{
	struct sockaddr_storage left, right;
	static struct inbox inbox;
	socklen_t size;
	int fd;

	cli_next(&cli, argc, argv);
	if (argc != 5)
		cli_usage("expected plain or offload, and three addresses");
	fd = datagram_open(argv[2], NULL, strcmp(argv[1], "offload") == 0 ? DATAGRAM_GRO : 0);
	datagram_address(argv[3], &left);
	size = datagram_address(argv[4], &right);
	for (;;) {
		size_t count = inbox_receive(&inbox, fd, MSG_WAITFORONE);

		for (size_t i = 0; i < count; i++) {
			struct msghdr *message = &inbox.messages[i].msg_hdr;
			size_t segment = inbox_segment(&inbox, i);

			message->msg_name =
				memcmp(&inbox.senders[i], &right, size) ? &right : &left;
			inbox.slots[i].iov_len = inbox.messages[i].msg_len;
			if (segment)
				datagram_set_segment(message, &inbox.controls[i], segment);
		}
		sendmmsg(fd, inbox.messages, count, 0);
	}
}
