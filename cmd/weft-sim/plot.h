/* The simulator's lines as an SVG picture: a panel for each measure, and a curve for each flow. */
#pragma once

#include "base/json.h"

enum plot_metric { PLOT_DELAY, PLOT_THROUGHPUT, PLOT_LOSS, PLOT_METRICS };

struct plot;

/* A bit for each metric that a text mentions: rtt or delay, throughput, loss. */
unsigned plot_metrics_in(const char *text);

struct plot *plot_create(void);
void plot_destroy(struct plot *plot);

/* Adds a line's point to its flow's curve, which is dashed if it is of an 'earlier' run. */
bool plot_add(struct plot *plot, const json_t *line, bool earlier, struct error *error);

/* 'earlier' is what the legend calls the dashed curves. The title may be NULL. */
void plot_draw(const struct plot *plot, unsigned metrics, const char *title, const char *earlier,
	       struct buf *out);
