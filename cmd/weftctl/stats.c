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

static void print_sample(const char *metric, const char *label, const char *text,
			 const json_t *value)
{
	struct buf line = { 0 };

	buf_printf(&line, "weft_%s", metric);
	for (size_t i = 0; i < line.size; i++)
		line.data[i] = isalnum((uint8_t)line.data[i]) ? line.data[i] : '_';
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
		char *metric = xasprintf("%s_%s", prefix, key);

		if (is_number(value))
			print_sample(metric, NULL, NULL, value);
		else if (strcmp(key, "drops") != 0)
			print_untyped(value, metric);
		free(metric);
	}
}

static void print_prometheus(json_t *stats)
{
	static const char *const counters[] = { "packets_in", "packets_out", "bytes_in",
						"bytes_out" };
	char metric[32];
	const char *key;
	json_t *value;

	for (size_t i = 0; i < COUNT_OF(counters); i++) {
		printf("# TYPE weft_%s_total counter\n", counters[i]);
		snprintf(metric, sizeof(metric), "%s_total", counters[i]);
		print_sample(metric, NULL, NULL, json_object_get(stats, counters[i]));
		printf("# TYPE weft_face_%s_total counter\n", counters[i]);
		snprintf(metric, sizeof(metric), "face_%s_total", counters[i]);
		json_object_foreach(json_object_get(stats, "faces"), key, value)
			print_sample(metric, "face", key, json_object_get(value, counters[i]));
	}
	puts("# TYPE weft_drops_total counter");
	json_object_foreach(json_object_get(stats, "drops"), key, value)
		print_sample("drops_total", "reason", key, value);
	if (json_object_get(stats, "workers"))
		puts("# TYPE weft_worker_packets_total counter");
	json_object_foreach(json_object_get(stats, "workers"), key, value)
		print_sample("worker_packets_total", "worker", key, value);
	json_object_foreach(stats, key, value) {
		if (strcmp(key, "faces") != 0 && strcmp(key, "drops") != 0 &&
		    strcmp(key, "workers") != 0)
			print_untyped(value, key);
	}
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
