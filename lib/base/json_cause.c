#include "base/json_cause.h"

#include "base/text.h"

/* Habits from other languages, by jansson's words for them and the token that it met. */
static const char *habit(const char *text, const char *token)
{
	static const struct {
		const char *text, *tokens, *cause;
	} habits[] = {
		{ "string or '}' expected", "}", "a comma with nothing after it" },
		{ "unexpected token", "]", "a comma with nothing after it" },
		{ "", "/#", "a comment, which JSON does not allow" },
		{ "", "'", "a single quote, where JSON needs a double one" },
		{ "", "`", "a Markdown fence, which is no part of JSON" },
	};

	for (size_t i = 0; i < COUNT_OF(habits); i++)
		if (strncmp(text, habits[i].text, strlen(habits[i].text)) == 0 && *token &&
		    strchr(habits[i].tokens, *token))
			return habits[i].cause;
	return text_lookalike(token);
}

const char *json_cause(json_error_t *fault)
{
	char *near = strstr(fault->text, " near '");
	const char *known = near ? habit(fault->text, near + strlen(" near '")) : NULL;

	if (json_error_code(fault) == json_error_invalid_utf8)
		return "the text is not UTF-8; save the file as UTF-8";
	if (json_error_code(fault) == json_error_null_character)
		return "a string may not hold \\u0000";
	if (json_error_code(fault) == json_error_stack_overflow)
		return "nested deeper than the limit of 2048 levels";
	if (strcmp(fault->text, "'[' or '{' expected near end of file") == 0)
		return "it is empty";
	if (!*fault->text)
		return "out of memory";
	if (known)
		return known;
	/* jansson quotes the text near a fault, which may be a key. Only a short piece is harmless.
	 */
	if (near && strlen(near) > strlen(" near ''") + 3 &&
	    json_error_code(fault) != json_error_duplicate_key)
		*near = '\0';
	return fault->text;
}
