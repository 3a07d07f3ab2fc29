#include "plot.h"

#include <math.h>

#include "base/schema.h"
#include "base/text.h"

#define POINTS_MAX 4000000
#define LABEL_MAX 28 /* characters */
#define LEGEND_MAX 12

enum {
	WIDTH = 880,
	LEFT = 64,
	RIGHT = 650,
	TOP = 44,
	PANEL = 200,
	GAP = 64,
	LEGEND = 668,
	ROW = 19
};

/* Okabe and Ito's, which the colour-blind can tell apart, and then some more. */
static const char *const colours[LEGEND_MAX] = { "#0072b2", "#d55e00", "#009e73", "#cc79a7",
						 "#e69f00", "#56b4e9", "#000000", "#882255",
						 "#999933", "#332288", "#44aa99", "#888888" };

struct point {
	double time, values[PLOT_METRICS]; /* NAN where there is none */
};

struct curve {
	struct point *points;
	size_t count, room;
};

struct flow {
	char *name;
	struct curve curves[2]; /* this run's and the earlier one's */
};

struct plot {
	json_t *places; /* a flow's name to its index */
	struct flow *flows;
	size_t count, room, points;
	double end, step, highest[PLOT_METRICS];
	bool round_trips, one_way, compares;
};

struct axis {
	double step, end;
};

unsigned plot_metrics_in(const char *text)
{
	return (strcasestr(text, "rtt") || strcasestr(text, "delay")) << PLOT_DELAY |
	       !!strcasestr(text, "throughput") << PLOT_THROUGHPUT |
	       !!strcasestr(text, "loss") << PLOT_LOSS;
}

struct plot *plot_create(void)
{
	struct plot *plot = xcalloc(1, sizeof(*plot));

	plot->places = json_object();
	plot->step = INFINITY;
	return plot;
}

void plot_destroy(struct plot *plot)
{
	for (size_t i = 0; i < plot->count; i++) {
		free(plot->flows[i].name);
		free(plot->flows[i].curves[0].points);
		free(plot->flows[i].curves[1].points);
	}
	json_decref(plot->places);
	free(plot->flows);
	free(plot);
}

static double number(const json_t *line, const char *key)
{
	const json_t *value = json_object_get(line, key);
	double found = json_number_value(value);

	return json_is_number(value) && found >= 0 && found < 1e15 ? found : NAN;
}

static struct flow *flow_named(struct plot *plot, const char *name)
{
	if (!json_object_get(plot->places, name)) {
		json_object_set_new(plot->places, name, json_uint(plot->count));
		plot->flows = xgrow(plot->flows, plot->count, &plot->room, sizeof(*plot->flows));
		plot->flows[plot->count++] = (struct flow){ xstrdup(name) };
	}
	return &plot->flows[row_uint(plot->places, name)];
}

bool plot_add(struct plot *plot, const json_t *line, bool earlier, struct error *error)
{
	bool round_trip = json_object_get(line, "rtt_ms");
	struct point point = { number(line, "time"),
			       { number(line, round_trip ? "rtt_ms" : "delay_ms"),
				 number(line, "throughput_bps") / 1000,
				 number(line, "loss") * 100 } };
	struct curve *curve;

	if (isnan(point.time) || !row_text(line, "flow"))
		return error_set(error, "expected a line of weft-sim's, with a time and a flow");
	if (++plot->points > POINTS_MAX)
		return error_set(error, "a plot has %d points at most; try a longer interval",
				 POINTS_MAX);
	curve = &flow_named(plot, row_text(line, "flow"))->curves[earlier];
	if (curve->count && point.time > curve->points[curve->count - 1].time)
		plot->step = fmin(plot->step, point.time - curve->points[curve->count - 1].time);
	curve->points = xgrow(curve->points, curve->count, &curve->room, sizeof(point));
	curve->points[curve->count++] = point;
	plot->end = fmax(plot->end, point.time);
	for (size_t i = 0; i < PLOT_METRICS; i++)
		plot->highest[i] = fmax(plot->highest[i], point.values[i]);
	plot->round_trips |= round_trip;
	plot->one_way |= !round_trip;
	plot->compares |= earlier;
	return true;
}

/* From 0, in four to eight steps of 1, 2 or 5 times a power of ten. */
static struct axis axis_to(double highest)
{
	double reach = highest > 1e-6 ? highest : 1, step = pow(10, floor(log10(reach / 8)));

	step *= reach <= 8 * step ? 1 : reach <= 16 * step ? 2 : reach <= 40 * step ? 5 : 10;
	return (struct axis){ step, ceil(reach / step - 1e-9) * step };
}

static void write_text(struct buf *out, double x, double y, const char *attributes,
		       const char *text, size_t limit)
{
	struct buf safe = { 0 };
	size_t characters = 0;

	text_escape(&safe, text, strlen(text));
	buf_printf(out, "<text x=\"%.1f\" y=\"%.1f\"%s>", x, y, attributes);
	for (const char *at = buf_text(&safe); *at; at++) {
		if ((*at & 0xc0) != 0x80 && ++characters > limit) {
			buf_puts(out, "…");
			break;
		}
		if (strchr("<>&", *at))
			buf_printf(out, "&#%d;", *at);
		else
			buf_putc(out, *at);
	}
	buf_puts(out, "</text>\n");
	buf_free(&safe);
}

static void draw_grid(struct buf *out, double top, struct axis x, struct axis y)
{
	for (long i = 0; i <= lround(y.end / y.step); i++) {
		double at = top + PANEL * (1 - (double)i * y.step / y.end);

		buf_printf(out, "<path d=\"M%d %.1fH%d\" stroke=\"%s\"/>", LEFT, at, RIGHT,
			   i ? "#e4e4e4" : "#555");
		buf_printf(out, "<text x=\"%d\" y=\"%.1f\" text-anchor=\"end\">%.7g</text>\n",
			   LEFT - 7, at + 4, (double)i * y.step);
	}
	for (long i = 0; i <= lround(x.end / x.step); i++) {
		double at = LEFT + (RIGHT - LEFT) * (double)i * x.step / x.end;

		buf_printf(out, "<path d=\"M%.1f %.1fv4\" stroke=\"#555\"/>", at, top + PANEL);
		buf_printf(out, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"middle\">%.7g</text>\n",
			   at, top + PANEL + 17, (double)i * x.step);
	}
}

static void write_stroke(struct buf *out, const char *colour, bool dashed)
{
	buf_printf(out, "\" stroke=\"%s\"%s/>\n", colour,
		   dashed ? " stroke-width=\"1.2\" stroke-dasharray=\"4 4\""
			  : " stroke-width=\"1.8\"");
}

/* A point stands in the middle of its interval, and a flow that pauses leaves a gap. */
static void draw_panel(const struct plot *plot, enum plot_metric metric, double top,
		       struct buf *out)
{
	double step = isinf(plot->step) ? 1 : plot->step;
	bool mega = metric == PLOT_THROUGHPUT && plot->highest[metric] >= 10000;
	double scale = mega ? 1e-3 : 1;
	struct axis x = axis_to(plot->end + step),
		    y = axis_to(plot->highest[metric] * scale * 1.03);
	const char *const names[PLOT_METRICS] = {
		!plot->one_way	    ? "Round-trip time (ms)"
		: plot->round_trips ? "Round-trip time or one-way delay (ms)"
				    : "One-way delay (ms)",
		mega ? "Throughput (Mbit/s)" : "Throughput (kbit/s)", "Loss (%)"
	};

	write_text(out, LEFT, top - 10, " font-weight=\"bold\"", names[metric], SIZE_MAX);
	draw_grid(out, top, x, y);
	for (size_t i = 2 * plot->count; i-- > 0;) {
		const struct curve *curve = &plot->flows[i % plot->count].curves[i / plot->count];
		double last = -INFINITY;

		if (!curve->count)
			continue;
		buf_puts(out, "<path fill=\"none\" d=\"");
		for (const struct point *point = curve->points;
		     point < curve->points + curve->count; point++) {
			bool joined = point->time - last <= 5 * step;

			if (isnan(point->values[metric]))
				continue;
			buf_printf(out, "%c%.1f %.1f%s", joined ? 'L' : 'M',
				   LEFT + (RIGHT - LEFT) * (point->time + step / 2) / x.end,
				   top + PANEL * (1 - point->values[metric] * scale / y.end),
				   joined ? "" : "h.1");
			last = point->time;
		}
		write_stroke(out, colours[i % plot->count % LEGEND_MAX], i / plot->count);
	}
}

static void draw_key(struct buf *out, double y, const char *colour, bool dashed, const char *label)
{
	buf_printf(out, "<path d=\"M%d %.1fh22", LEGEND, y);
	write_stroke(out, colour, dashed);
	write_text(out, LEGEND + 28, y + 4, "", label, LABEL_MAX);
}

static void draw_legend(const struct plot *plot, double y, const char *earlier, struct buf *out)
{
	size_t shown = plot->count > LEGEND_MAX ? LEGEND_MAX - 1 : plot->count;

	for (size_t i = 0; i < shown; i++)
		draw_key(out, y + (double)i * ROW, colours[i], false, plot->flows[i].name);
	y += (double)shown * ROW;
	if (shown < plot->count) {
		buf_printf(out, "<text x=\"%d\" y=\"%.1f\">and %zu more</text>\n", LEGEND + 28,
			   y + 4, plot->count - shown);
		y += ROW;
	}
	if (plot->compares)
		draw_key(out, y + 4, "#555", true, earlier);
}

void plot_draw(const struct plot *plot, unsigned metrics, const char *title, const char *earlier,
	       struct buf *out)
{
	int top = TOP + (title ? 22 : 0),
	    height = top + __builtin_popcount(metrics) * (PANEL + GAP) - 14;

	buf_printf(out,
		   "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
		   "viewBox=\"0 0 %d %d\" "
		   "font-family=\"sans-serif\" font-size=\"12\" fill=\"#222\" "
		   "stroke-linejoin=\"round\" stroke-linecap=\"round\">\n"
		   "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n",
		   WIDTH, height, WIDTH, height);
	if (title)
		write_text(out, LEFT, 26, " font-size=\"16\"", title, 90);
	draw_legend(plot, top, earlier, out);
	for (size_t i = 0; i < PLOT_METRICS; i++) {
		if (metrics >> i & 1) {
			draw_panel(plot, i, top, out);
			top += PANEL + GAP;
		}
	}
	write_text(out, (LEFT + RIGHT) / 2.0, top - GAP + 36, " text-anchor=\"middle\"", "Time (s)",
		   SIZE_MAX);
	buf_puts(out, "</svg>\n");
}
