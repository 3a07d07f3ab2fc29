#include "base/percent.h"

#include "base/units.h"

static bool parse_percent(const char *text, uint64_t *billionths, struct error *error)
{
	size_t size = strcspn(text, " %");
	const char *sign = text + size + strspn(text + size, " ");
	char number[UNITS_TEXT] = "";

	if (size < sizeof(number))
		memcpy(number, text, size);
	if (!parse_decimal(number, billionths, error) || *billionths / 100 > PERCENT_WHOLE ||
	    (strcmp(sign, "%") != 0 && (*sign || *billionths)))
		return error_set(error, "'%.64s' is not a percentage from 0%% to 100%%", text);
	*billionths /= 100;
	return true;
}

json_t *json_percent(uint64_t billionths)
{
	unsigned whole = billionths / 10000000, fraction = billionths % 10000000;
	int digits = 7;

	for (; digits && fraction % 10 == 0; digits--)
		fraction /= 10;
	return json_sprintf("%u%s%.*u%%", whole, digits ? "." : "", digits, fraction);
}

static json_t *read_percent(const struct field *field UNUSED, const char *text,
			    const char *directory UNUSED, struct error *error)
{
	uint64_t billionths;

	return parse_percent(text, &billionths, error) ? json_percent(billionths) : NULL;
}

const struct type type_percent = { "percentage", read_percent };

uint32_t row_percent(const json_t *row, const char *name)
{
	const char *text = row_text(row, name);
	struct error error;
	uint64_t billionths;

	return text && parse_percent(text, &billionths, &error) ? billionths : 0;
}
