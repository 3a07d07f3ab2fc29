/* Counters: as lines, for Prometheus, and as rates on a live screen. */
#include <ctype.h>
#include <stdio.h>
#include <sys/ioctl.h>

#include "base/clock.h"
#include "base/render.h"
#include "ctl.h"

static void print_lines(json_t *object, const char *prefix)
{
	struct buf line = { 0 };
	const char *key;
	json_t *value;

	json_object_foreach(object, key, value) {
		line.size = 0;
		buf_printf(&line, "%s%s%c", prefix, key, json_is_object(value) ? '.' : ' ');
		if (json_is_object(value)) {
			print_lines(value, buf_text(&line));
			continue;
		}
		render_value(&line, value);
		puts(buf_text(&line));
	}
	buf_free(&line);
}

static bool is_number(const json_t *value)
{
	const char *text = json_string_value(value);

	return json_is_number(value) || (text && *text && !text[strspn(text, "0123456789")]);
}

/* Returns the metric's name, to be freed. */
static char *declare(const char *name, const char *type, const char *help)
{
	char *metric = xasprintf("weft_%s", name);

	for (char *c = metric; *c; c++)
		*c = isalnum((uint8_t)*c) ? *c : '_';
	printf("# HELP %s %s\n# TYPE %s %s\n", metric, help, metric, type);
	return metric;
}

static void print_sample(const char *metric, const char *label, const char *text,
			 const json_t *value)
{
	struct buf line = { 0 };

	buf_puts(&line, metric);
	if (label) {
		buf_printf(&line, "{%s=\"", label);
		for (; *text; text++)
			buf_printf(&line, "%s%c", *text == '"' || *text == '\\' ? "\\" : "", *text);
		buf_puts(&line, "\"}");
	}
	buf_putc(&line, ' ');
	render_value(&line, value);
	puts(buf_text(&line));
	buf_free(&line);
}

/* A protocol's own figures, which may be counters or levels. */
static void print_untyped(json_t *object, const char *prefix)
{
	const char *key;
	json_t *value;

	json_object_foreach(object, key, value) {
		char *path = xasprintf("%s.%s", prefix, key), *metric = NULL;
		char *help = xasprintf("What weftctl stats calls %s.", path);

		if (is_number(value)) {
			metric = declare(path, "untyped", help);
			print_sample(metric, NULL, NULL, value);
		} else if (strcmp(key, "drops") != 0) {
			print_untyped(value, path);
		}
		free(metric);
		free(help);
		free(path);
	}
}

/* One of the counters that both the node and each face have. */
static void print_traffic(json_t *stats, const char *counter, const char *help)
{
	char *name = xasprintf("face_%s_total", counter);
	char *metric = declare(name + strlen("face_"), "counter", help);
	const char *face;
	json_t *counters;

	print_sample(metric, NULL, NULL, json_object_get(stats, counter));
	free(metric);
	metric = declare(name, "counter", help);
	json_object_foreach(json_object_get(stats, "faces"), face, counters)
		print_sample(metric, "face", face, json_object_get(counters, counter));
	free(metric);
	free(name);
}

/* An object of counters, whose keys become a label. It is taken out of 'stats'. */
static void print_labelled(json_t *stats, const char *object, const char *name, const char *label,
			   const char *help)
{
	char *metric = declare(name, "counter", help);
	const char *key;
	json_t *value;

	json_object_foreach(json_object_get(stats, object), key, value)
		print_sample(metric, label, key, value);
	json_object_del(stats, object);
	free(metric);
}

static void print_prometheus(json_t *stats)
{
	const char *key;
	json_t *value;

	print_traffic(stats, "packets_in", "Packets received.");
	print_traffic(stats, "packets_out", "Packets sent.");
	print_traffic(stats, "bytes_in", "Bytes received.");
	print_traffic(stats, "bytes_out", "Bytes sent.");
	json_object_del(stats, "faces");
	print_labelled(stats, "drops", "drops_total", "reason", "Packets dropped, by reason.");
	if (json_object_get(stats, "workers"))
		print_labelled(stats, "workers", "worker_packets_total", "worker",
			       "Packets that each worker has handled.");
	json_object_foreach(stats, key, value)
		print_untyped(value, key);
}

void verb_stats(struct ctl *ctl, int count UNUSED, char **words UNUSED)
{
	json_t *stats = ctl_call(ctl, "stats", NULL);

	if (ctl->prometheus)
		print_prometheus(stats);
	else if (ctl->json)
		json_print(stats);
	else
		print_lines(stats, "");
	json_decref(stats);
}

struct rates {
	const char *name;
	double packets_in, packets_out, bits_in, bits_out;
};

static double rate(const json_t *before, const json_t *after, const char *name, double seconds)
{
	return (double)(row_uint(after, name) -
			MIN(row_uint(before, name), row_uint(after, name))) /
	       seconds;
}

static struct rates rates_of(const char *name, const json_t *before, const json_t *after,
			     double seconds)
{
	return (struct rates){ name, rate(before, after, "packets_in", seconds),
			       rate(before, after, "packets_out", seconds),
			       8 * rate(before, after, "bytes_in", seconds),
			       8 * rate(before, after, "bytes_out", seconds) };
}

static void print_amount(double amount)
{
	const char *unit = " kMGT";

	for (; amount >= 999.5 && unit[1]; unit++)
		amount /= 1000;
	printf(" %9.*f%c", *unit == ' ' ? 0 : 1, amount, *unit);
}

static void print_rates(const struct rates *rates)
{
	printf("%-32.32s", rates->name);
	print_amount(rates->packets_in);
	print_amount(rates->packets_out);
	print_amount(rates->bits_in);
	print_amount(rates->bits_out);
	putchar('\n');
}

static int busier(const void *first, const void *second)
{
	const struct rates *a = first, *b = second;
	double difference = b->packets_in + b->packets_out - a->packets_in - a->packets_out;

	return difference != 0 ? (difference > 0) - (difference < 0) : strcmp(a->name, b->name);
}

static void print_screen(const json_t *before, const json_t *after, double seconds)
{
	json_t *faces = json_object_get(after, "faces"), *drops = json_object_get(after, "drops"),
	       *value;
	struct rates *all = xcalloc(json_object_size(faces), sizeof(*all));
	struct rates total = rates_of("all faces", before, after, seconds);
	struct winsize window = { 0 };
	size_t count = 0;
	const char *key;

	json_object_foreach(faces, key, value)
		all[count++] = rates_of(key, json_object_get(json_object_get(before, "faces"), key),
					value, seconds);
	qsort(all, count, sizeof(*all), busier);
	if (isatty(STDOUT_FILENO))
		fputs("\033[H\033[2J", stdout);
	if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_row)
		count = MIN(count,
			    (size_t)MAX(window.ws_row - 6 - (int)json_object_size(drops), 1));
	printf("%-32s %10s %10s %10s %10s\n", "FACE", "PPS IN", "PPS OUT", "BPS IN", "BPS OUT");
	print_rates(&total);
	for (size_t i = 0; i < count; i++)
		print_rates(&all[i]);
	printf("\n%-32s %10s %10s\n", "DROPS", "A SECOND", "IN ALL");
	json_object_foreach(drops, key, value) {
		printf("%-32.32s", key);
		print_amount(rate(json_object_get(before, "drops"), drops, key, seconds));
		print_amount((double)row_uint(value, NULL));
		putchar('\n');
	}
	fputs(isatty(STDOUT_FILENO) ? "" : "\n", stdout);
	free(all);
}

void verb_top(struct ctl *ctl, int count UNUSED, char **words UNUSED)
{
	struct timespec pause = clock_timespec(MAX(ctl->interval, 10 * MILLISECOND));
	json_t *before = ctl_call(ctl, "stats", NULL);
	uint64_t then = clock_read(CLOCK_MONOTONIC);

	for (uint64_t screen = 0; screen < ctl->limit && fflush(stdout) == 0; screen++) {
		json_t *after;
		uint64_t now;

		nanosleep(&pause, NULL);
		after = ctl_call(ctl, "stats", NULL);
		now = clock_read(CLOCK_MONOTONIC);
		if (ctl->json)
			json_print(after);
		else
			print_screen(before, after, (double)(now - then) / (double)SECOND);
		json_decref(before);
		before = after;
		then = now;
	}
	json_decref(before);
}
