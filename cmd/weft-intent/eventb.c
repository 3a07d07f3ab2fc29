/* The parser. After its first error it sees only the end of the file, and so unwinds by itself. */
#include "eventb.h"

#include <ctype.h>

#include "base/text.h"

enum { FILE_MAX = 256 << 10, SIZE_MAX_OF_FORMULA = 400 };

enum level {
	ANY_LEVEL,
	IMPLICATION,
	DISJUNCTION,
	CONJUNCTION,
	RELATION,
	SETS,
	RANGE,
	SUM,
	PRODUCT
};

/* Where one spelling begins another, the longer comes first. */
static const struct symbol {
	const char *unicode, *ascii;
	enum operator op;
	enum level level; /* 0 if it is no binary operator */
} symbols[] = {
	{ "≔", ":=" },
	{ "⇔", "<=>", OP_EQUIVALENT, IMPLICATION },
	{ "⇒", "=>", OP_IMPLIES, IMPLICATION },
	{ "∨", "or", OP_OR, DISJUNCTION },
	{ "∧", "&", OP_AND, CONJUNCTION },
	{ "⊑", "<<=", OP_UNDER, RELATION },
	{ "⊆", "<:", OP_SUBSET, RELATION },
	{ "≤", "<=", OP_AT_MOST, RELATION },
	{ "≥", ">=", OP_AT_LEAST, RELATION },
	{ "≠", "/=", OP_UNEQUAL, RELATION },
	{ "∉", "/:", OP_NOT_IN, RELATION },
	{ "∈", ":", OP_IN, RELATION },
	{ "=", "=", OP_EQUAL, RELATION },
	{ "<", "<", OP_LESS, RELATION },
	{ ">", ">", OP_GREATER, RELATION },
	{ "→", "-->", OP_FUNCTIONS, SETS },
	{ "×", "**", OP_PRODUCT, SETS },
	{ "‥", "..", OP_RANGE, RANGE },
	{ "+", "+", OP_ADD, SUM },
	{ "−", "-", OP_SUBTRACT, SUM },
	{ "∗", "*", OP_MULTIPLY, PRODUCT },
	{ "÷", "/", OP_DIVIDE, PRODUCT },
	{ "mod", "mod", OP_MODULO, PRODUCT },
	{ "¬", "not" },
	{ "∀", "!" },
	{ "·", "." },
	{ "ℕ", "NAT" },
	{ "(", "(" },
	{ ")", ")" },
	{ "{", "{" },
	{ "}", "}" },
	{ ",", "," },
};

static const char *const keywords[] = {
	"MACHINE", "PATTERN",	"SEES",	      "INCLUDES", "REFINES", "EXTENDS",	    "WHEN",  "SETS",
	"AXIOMS",  "VARIABLES", "INVARIANTS", "EVENTS",	  "EVENT",   "ANY",	    "WHERE", "WITH",
	"THEN",	   "END",	"IF",	      "ELSE",	  "SAYS",    "DEFINITIONS",
};

struct parser {
	const char *path, *at, *start, *previous_end;
	unsigned line, size;
	enum { AT_END, AT_NAME, AT_KEYWORD, AT_NUMBER, AT_LABEL, AT_STRING, AT_SYMBOL } kind;
	const char *text; /* of the token; a symbol's in ASCII */
	const struct symbol *symbol;
	struct error *error;
	bool failed;
};

bool names_have(const struct names *names, const char *name)
{
	for (size_t i = 0; i < names->count; i++)
		if (!strcmp(names->items[i], name))
			return true;
	return false;
}

static void fail(struct parser *parser, const char *wanted)
{
	if (!parser->failed && text_lookalike(parser->start))
		error_format(parser->error, 0, "%s:%u: %s", parser->path, parser->line,
			     text_lookalike(parser->start));
	else if (!parser->failed)
		error_format(parser->error, 0, "%s:%u: expected %s, not '%.*s'", parser->path,
			     parser->line, wanted, (int)MIN(strcspn(parser->start, "\n"), 30),
			     parser->start);
	parser->failed = true;
	parser->kind = AT_END;
	parser->symbol = NULL;
	parser->at = parser->text = "";
}

static size_t name_size(const char *at)
{
	size_t size = 0;

	while (isalnum((unsigned char)at[size]) || at[size] == '_')
		size++;
	return size;
}

static bool read_symbol(struct parser *parser)
{
	size_t word = name_size(parser->at);

	for (size_t i = 0; i < 2 * COUNT_OF(symbols); i++) {
		const struct symbol *symbol = &symbols[i / 2];
		const char *spelling = i % 2 ? symbol->ascii : symbol->unicode;
		size_t size = strlen(spelling);

		if ((word && word != size) || strncmp(parser->at, spelling, size) != 0)
			continue;
		parser->kind = AT_SYMBOL;
		parser->symbol = symbol;
		parser->text = symbol->ascii;
		parser->at += size;
		return true;
	}
	return false;
}

static void skip_space(struct parser *parser)
{
	while (isspace((unsigned char)*parser->at) || !strncmp(parser->at, "//", 2)) {
		parser->line += *parser->at == '\n';
		parser->at += *parser->at == '/' ? strcspn(parser->at, "\n") : 1;
	}
}

static void advance(struct parser *parser)
{
	bool quoted, marked;
	size_t size;

	if (parser->failed)
		return;
	parser->previous_end = parser->at;
	skip_space(parser);
	parser->start = parser->at;
	parser->symbol = NULL;
	if (read_symbol(parser))
		return;
	quoted = *parser->at == '"';
	marked = quoted || *parser->at == '@';
	size = quoted ? strcspn(parser->at + 1, "\"\n") : name_size(parser->at + marked);
	if (quoted ? parser->at[1 + size] != '"' : !size && *parser->at) {
		fail(parser, quoted ? "a whole string" : "a name, a number or a symbol");
		return;
	}
	parser->text = arena_format("%.*s", (int)size, parser->at + marked);
	parser->at += marked + size + quoted;
	parser->kind = quoted				       ? AT_STRING
		       : marked				       ? AT_LABEL
		       : !size				       ? AT_END
		       : isdigit((unsigned char)*parser->text) ? AT_NUMBER
							       : AT_NAME;
	for (size_t i = 0; parser->kind == AT_NAME && i < COUNT_OF(keywords); i++)
		if (!strcmp(parser->text, keywords[i]))
			parser->kind = AT_KEYWORD;
}

static bool accept(struct parser *parser, const char *text)
{
	if ((parser->kind != AT_KEYWORD && parser->kind != AT_SYMBOL) ||
	    strcmp(parser->text, text) != 0)
		return false;
	advance(parser);
	return true;
}

static void expect(struct parser *parser, const char *text)
{
	if (!accept(parser, text))
		fail(parser, text);
}

static const char *read_name(struct parser *parser)
{
	const char *name = parser->text;

	if (parser->kind != AT_NAME)
		fail(parser, "a name");
	advance(parser);
	return name;
}

static struct formula *add(struct formula *formula, struct formula *part)
{
	*APPEND(formula->parts, formula->count) = part;
	return formula;
}

static struct formula *read_formula(struct parser *parser, enum level least);

static void read_list(struct parser *parser, struct formula *list, const char *closer)
{
	do
		add(list, read_formula(parser, ANY_LEVEL));
	while (accept(parser, ","));
	expect(parser, closer);
}

static void read_number(struct parser *parser, struct formula *formula)
{
	if (strlen(parser->text) > 20 || parser->text[strspn(parser->text, "0123456789")])
		fail(parser, "a number of 20 digits at most");
	for (const char *digit = parser->text; *digit; digit++)
		formula->number = formula->number * 10 + (*digit - '0');
	advance(parser);
}

static struct formula *read_operand(struct parser *parser)
{
	struct formula *formula = NEW(struct formula);

	if (++parser->size > SIZE_MAX_OF_FORMULA)
		fail(parser, "a shorter formula");
	if (accept(parser, "(")) {
		formula = read_formula(parser, ANY_LEVEL);
		expect(parser, ")");
	} else if (accept(parser, "not")) {
		add(formula, read_formula(parser, RELATION))->op = OP_NOT;
	} else if (accept(parser, "{")) {
		formula->op = OP_LIST;
		read_list(parser, formula, "}");
	} else if (accept(parser, "!")) {
		*formula = (struct formula){ OP_FOR_ALL, .name = read_name(parser) };
		expect(parser, ".");
		add(formula, read_formula(parser, ANY_LEVEL));
	} else if (accept(parser, "IF")) {
		add(formula, read_formula(parser, ANY_LEVEL))->op = OP_IF;
		expect(parser, "THEN");
		add(formula, read_formula(parser, ANY_LEVEL));
		expect(parser, "ELSE");
		add(formula, read_formula(parser, ANY_LEVEL));
	} else if (accept(parser, "NAT")) {
		*formula = (struct formula){ OP_NAME, .name = "NAT" };
	} else if (parser->kind == AT_NUMBER) {
		read_number(parser, formula);
	} else {
		formula->name = read_name(parser);
		formula->op = accept(parser, "(") ? OP_APPLY : OP_NAME;
		if (formula->op == OP_APPLY)
			read_list(parser, formula, ")");
	}
	return formula;
}

static struct formula *read_formula(struct parser *parser, enum level least)
{
	struct formula *left = read_operand(parser);

	while (parser->symbol && parser->symbol->level && parser->symbol->level >= least) {
		const struct symbol *symbol = parser->symbol;

		advance(parser);
		left = add(NEW(struct formula), left);
		left->op = symbol->op;
		add(left, read_formula(parser, symbol->level + (symbol->level != IMPLICATION)));
	}
	return left;
}

/* The text from 'start' to the last token read, on one line and without comments. */
static const char *text_since(const struct parser *parser, const char *start)
{
	char *text, *out;

	if (parser->failed)
		return "";
	text = out = NEW_ARRAY(char, parser->previous_end - start + 1);
	for (struct parser scan = { .at = start }; scan.at < parser->previous_end;) {
		const char *before = scan.at;

		skip_space(&scan);
		*out++ = scan.at > before ? ' ' : *scan.at++;
	}
	return text;
}

static void read_clause(struct parser *parser, struct clause *clause, bool is_action)
{
	const char *start = parser->start;

	clause->path = parser->path;
	clause->line = parser->line;
	parser->size = 0;
	if (is_action) {
		clause->target = read_operand(parser);
		expect(parser, ":=");
	}
	clause->formula = read_formula(parser, ANY_LEVEL);
	clause->text = text_since(parser, start);
	if (parser->kind == AT_STRING) {
		clause->message = parser->text;
		advance(parser);
	}
}

static void read_clauses(struct parser *parser, struct clauses *clauses, bool are_actions)
{
	while (parser->kind == AT_LABEL) {
		struct clause *clause;

		for (size_t i = 0; i < clauses->count; i++)
			if (!strcmp(clauses->items[i].label, parser->text))
				fail(parser, "a new label");
		clause = APPEND(clauses->items, clauses->count);
		clause->label = parser->text;
		advance(parser);
		read_clause(parser, clause, are_actions);
	}
}

static void read_names(struct parser *parser, struct names *names)
{
	while (parser->kind == AT_NAME) {
		*APPEND(names->items, names->count) = read_name(parser);
		accept(parser, ",");
	}
}

static void read_event(struct parser *parser, struct written_event *event)
{
	event->head = (struct clause){ .path = parser->path, .line = parser->line };
	event->head.label = read_name(parser);
	event->extends = accept(parser, "EXTENDS");
	if (event->extends || accept(parser, "REFINES"))
		event->abstract = read_name(parser);
	if (accept(parser, "ANY"))
		read_names(parser, &event->parameters);
	if (accept(parser, "WHERE") || accept(parser, "WHEN"))
		read_clauses(parser, &event->guards, false);
	if (accept(parser, "WITH"))
		read_clauses(parser, &event->witnesses, false);
	if (accept(parser, "THEN"))
		read_clauses(parser, &event->actions, true);
	expect(parser, "END");
}

static bool read_section(struct parser *parser, struct component *component)
{
	if (accept(parser, "SEES"))
		read_name(parser);
	else if (!component->is_pattern && accept(parser, "INCLUDES"))
		component->includes = read_name(parser);
	else if (component->is_pattern && accept(parser, "REFINES"))
		read_names(parser, &component->refines);
	else if (component->is_pattern && accept(parser, "WHEN"))
		read_clause(parser, &component->when, false);
	else if (accept(parser, "SETS"))
		while (parser->kind == AT_NAME)
			read_clause(parser, APPEND(component->sets.items, component->sets.count),
				    false);
	else if (accept(parser, "DEFINITIONS"))
		read_clauses(parser, &component->definitions, false);
	else if (accept(parser, "AXIOMS"))
		read_clauses(parser, &component->axioms, false);
	else if (accept(parser, "SAYS"))
		read_clauses(parser, &component->says, false);
	else if (accept(parser, "VARIABLES"))
		read_names(parser, &component->variables);
	else if (accept(parser, "INVARIANTS"))
		read_clauses(parser, &component->invariants, false);
	else if (accept(parser, "EVENTS"))
		while (accept(parser, "EVENT"))
			read_event(parser, APPEND(component->events, component->event_count));
	else
		return false;
	return true;
}

struct component *eventb_read(const char *path, struct error *error)
{
	struct component *component = NEW(struct component);
	char *text = text_load(path, FILE_MAX, error);
	struct parser parser = { path, text, .line = 1, .error = error };

	if (!text)
		return NULL;
	advance(&parser);
	component->path = path;
	component->is_pattern = accept(&parser, "PATTERN");
	if (!component->is_pattern)
		expect(&parser, "MACHINE");
	component->name = read_name(&parser);
	while (read_section(&parser, component))
		;
	expect(&parser, "END");
	if (parser.kind != AT_END)
		fail(&parser, "the end of the file");
	free(text);
	return parser.failed ? NULL : component;
}
