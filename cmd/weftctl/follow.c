/* The verbs that follow a daemon until it stops or they are interrupted: capture and watch. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "base/render.h"
#include "ctl.h"
#include "node/frames.h"
#include "wire/output.h"

/* The next notification's parameters, or NULL once the daemon has gone. */
static json_t *next_notification(struct ctl *ctl, const char *what)
{
	for (;;) {
		struct error error;
		json_t *message = remote_receive(&ctl->remote, &error);
		json_t *parameters = json_incref(json_object_get(message, "params"));
		const char *method = row_text(message, "method");
		bool missed = method && strcmp(method, "missed") == 0;

		if (!message && error.code != EPIPE)
			cli_fail("%s", error.text);
		json_decref(message);
		if (!missed)
			return parameters;
		cli_warn("too slow: %" PRIu64 " %s were missed", row_uint(parameters, "count"),
			 what);
		json_decref(parameters);
	}
}

void verb_capture(struct ctl *ctl, int count UNUSED, char **words)
{
	struct capture_packet frame;
	struct buf bytes = { 0 };
	struct output *output;
	struct error error;
	json_t *packet;
	bool good;

	json_decref(ctl_call(ctl, "capture", json_pack("{so*}", "face", ctl_string(words[0]))));
	output = output_open(NULL, ctl->format, ctl->json, &error);
	good = output && output_flush(output, &error);
	cli_warn("capturing");
	for (uint64_t i = 0; good && i < ctl->limit && (packet = next_notification(ctl, "packets"));
	     i++) {
		good = frames_from_json(packet, &frame, &bytes, &error) &&
		       output_write(output, &frame, &error) &&
		       (remote_ready(&ctl->remote) || output_flush(output, &error));
		json_decref(packet);
	}
	if (!good || !output_close(output, &error))
		cli_fail("%s", error.text);
	buf_free(&bytes);
}

static void print_event(json_t *event)
{
	time_t second = (time_t)row_uint(event, "time");
	char clock[16];
	struct tm local;

	strftime(clock, sizeof(clock), "%T", localtime_r(&second, &local));
	printf("%s ", clock);
	json_object_del(event, "time");
	render_print((const struct field[]){ { "event", .flags = FIELD_KEY }, { 0 } }, event);
}

void verb_watch(struct ctl *ctl, int count UNUSED, char **words UNUSED)
{
	json_t *event;

	json_decref(ctl_call(ctl, "watch", NULL));
	cli_warn("watching");
	for (uint64_t i = 0;
	     i < ctl->limit && fflush(stdout) == 0 && (event = next_notification(ctl, "events"));
	     i++) {
		if (ctl->json)
			json_print(event);
		else
			print_event(event);
		json_decref(event);
	}
}
