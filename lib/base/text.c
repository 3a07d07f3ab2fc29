#include "base/text.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define CHUNK 65536
#define BYTE_ORDER_MARK "\ufeff"
#define NO_BREAK_SPACE "\u00a0"

bool text_open(struct text_reader *reader, const char *path, struct error *error)
{
	bool standard = !path || strcmp(path, "-") == 0;

	*reader = (struct text_reader){ .name = standard ? "stdin" : path };
	reader->fd = standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
	return reader->fd >= 0 || error_errno(error, "%s", path);
}

void text_close(struct text_reader *reader)
{
	if (reader->fd > STDIN_FILENO)
		close(reader->fd);
	buf_free(&reader->raw);
	buf_free(&reader->text);
}

/* Returns the size of the byte-order mark. Without one, a zero byte gives UTF-16 away. */
static size_t detect_encoding(struct text_reader *reader)
{
	const uint8_t *at = (const uint8_t *)buf_text(&reader->raw);
	size_t size = reader->raw.size;

	if (size >= 2 && ((at[0] == 0xff && at[1] == 0xfe) || (at[0] && !at[1])))
		reader->encoding = TEXT_UTF16LE;
	else if (size >= 2 && ((at[0] == 0xfe && at[1] == 0xff) || (!at[0] && at[1])))
		reader->encoding = TEXT_UTF16BE;
	else if (size >= 3 || reader->ended || (size == 2 && at[0] != 0xef))
		reader->encoding = TEXT_UTF8;
	if (reader->encoding == TEXT_UTF8)
		return size >= 3 && memcmp(at, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
	return reader->encoding != TEXT_UNKNOWN && at[0] && at[1] ? 2 : 0;
}

static void put_bytes(struct text_reader *reader, const char *bytes, size_t size)
{
	char *out = buf_room(&reader->text, size);

	if (!reader->after_return && !memchr(bytes, '\r', size)) {
		buf_add(&reader->text, bytes, size);
		return;
	}
	for (size_t i = 0; i < size; i++) {
		if (bytes[i] != '\n' || !reader->after_return)
			*out++ = bytes[i] == '\r' ? '\n' : bytes[i];
		reader->after_return = bytes[i] == '\r';
	}
	reader->text.size = out - reader->text.data;
}

static void put_code_point(struct text_reader *reader, uint32_t code)
{
	size_t size = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
	char bytes[4];

	for (size_t i = size - 1; i > 0; i--, code >>= 6)
		bytes[i] = (char)(0x80 | (code & 0x3f));
	bytes[0] = (char)(size == 1 ? code : code | 0xff00 >> size);
	put_bytes(reader, bytes, size);
}

static uint32_t utf16_unit(const struct text_reader *reader, size_t offset)
{
	const uint8_t *at = (const uint8_t *)reader->raw.data + offset;

	return reader->encoding == TEXT_UTF16LE ? at[1] << 8 | at[0] : at[0] << 8 | at[1];
}

/* Returns the offset reached: a character that is not whole yet stays behind. */
static size_t convert_utf16(struct text_reader *reader, size_t at)
{
	for (; at + 2 <= reader->raw.size; at += 2) {
		uint32_t code = utf16_unit(reader, at);

		if (code >> 10 == 0x36) {
			if (at + 4 > reader->raw.size)
				break;
			if (utf16_unit(reader, at + 2) >> 10 == 0x37) {
				at += 2;
				code = 0x10000 + ((code & 0x3ff) << 10) +
				       (utf16_unit(reader, at) & 0x3ff);
			}
		}
		put_code_point(reader, code);
	}
	return at;
}

static bool refill(struct text_reader *reader, struct error *error)
{
	size_t done = 0;
	ssize_t size;

	do
		size = read(reader->fd, buf_room(&reader->raw, CHUNK), CHUNK);
	while (size < 0 && errno == EINTR);
	if (size < 0)
		return error_errno(error, "%s", reader->name);
	reader->raw.size += size;
	reader->ended = size == 0;

	if (reader->encoding == TEXT_UNKNOWN)
		done = detect_encoding(reader);
	if (reader->encoding == TEXT_UTF8) {
		put_bytes(reader, reader->raw.data + done, reader->raw.size - done);
		done = reader->raw.size;
	} else if (reader->encoding != TEXT_UNKNOWN) {
		done = convert_utf16(reader, done);
	}
	buf_consume(&reader->raw, done);
	if (reader->ended && reader->raw.size)
		return error_set(error, "%s: ends inside a UTF-16 character", reader->name);
	return true;
}

static char *line_end(const struct text_reader *reader)
{
	size_t left = reader->text.size - reader->used;

	return left ? memchr(reader->text.data + reader->used, '\n', left) : NULL;
}

bool text_ready(const struct text_reader *reader)
{
	bool content = false;

	for (size_t at = reader->used; at < reader->text.size; at++) {
		if (!isspace((uint8_t)reader->text.data[at]))
			content = true;
		if (content)
			return reader->ended ||
			       memchr(reader->text.data + at, '\n', reader->text.size - at);
	}
	return reader->ended;
}

/* Reads until a whole line is at hand, or nothing is left. */
static bool await_line(struct text_reader *reader, struct error *error)
{
	while (!line_end(reader) && !reader->ended) {
		buf_consume(&reader->text, reader->used);
		reader->used = 0;
		if (reader->text.size > TEXT_LINE_MAX)
			return error_set(error,
					 "%s:%lu: the line is longer than the limit of %d MiB",
					 reader->name, reader->line + 1, TEXT_LINE_MAX >> 20);
		if (!refill(reader, error))
			return false;
		if (reader->ended && reader->text.size)
			buf_putc(&reader->text, '\n');
	}
	return true;
}

static bool starts_with(const char *text, const char *start)
{
	return *text == *start && strncmp(text, start, strlen(start)) == 0;
}

/* A mark starts a later line where files were joined. */
static char *trim(char *start, char *end)
{
	for (;;) {
		if (end > start && isspace((uint8_t)end[-1]))
			end--;
		else if (end - start >= 2 && starts_with(end - 2, NO_BREAK_SPACE))
			end -= 2;
		else
			break;
	}
	*end = '\0';
	for (;;) {
		if (isspace((uint8_t)*start))
			start++;
		else if (starts_with(start, NO_BREAK_SPACE))
			start += strlen(NO_BREAK_SPACE);
		else if (starts_with(start, BYTE_ORDER_MARK))
			start += strlen(BYTE_ORDER_MARK);
		else
			return start;
	}
}

char *text_line(struct text_reader *reader, struct error *error)
{
	for (;;) {
		char *start, *end;

		reader->failed = !await_line(reader, error);
		end = reader->failed ? NULL : line_end(reader);
		if (!end)
			return NULL;
		start = reader->text.data + reader->used;
		reader->used += end + 1 - start;
		reader->line++;
		if (memchr(start, '\0', end - start)) {
			error_set(error, "%s:%lu: a zero byte; this is not text", reader->name,
				  reader->line);
			reader->failed = true;
			return NULL;
		}
		start = trim(start, end);
		if (*start)
			return start;
	}
}

/* The size of the text so far; or of all of it, roughly, where the file tells that. */
static size_t expected_size(const struct text_reader *reader)
{
	struct stat status;

	if (fstat(reader->fd, &status) < 0 || !S_ISREG(status.st_mode))
		return reader->text.size;
	return MAX(reader->text.size,
		   (size_t)status.st_size / (reader->encoding == TEXT_UTF8 ? 1 : 2));
}

char *text_load(const char *path, size_t limit, struct error *error)
{
	struct text_reader reader;
	bool good = text_open(&reader, path, error);
	char *text = NULL;

	while (good && !reader.ended) {
		good = refill(&reader, error);
		if (good && expected_size(&reader) > limit)
			good = error_set(error, "%s: larger than the limit of %zu bytes",
					 reader.name, limit);
	}
	if (good && strlen(buf_text(&reader.text)) != reader.text.size)
		good = error_set(error, "%s: a zero byte at offset %zu; this is not text",
				 reader.name, strlen(reader.text.data));
	if (good) {
		text = reader.text.data;
		reader.text = (struct buf){ 0 };
	}
	text_close(&reader);
	return text;
}

/* The size of the printable character at the start, or 0. */
static size_t printable_size(const uint8_t *at, size_t left)
{
	static const uint32_t least[] = { 0, 0, 0xa0, 0x800, 0x10000 };
	size_t size = *at >= 0xf8 ? 0 : *at >= 0xf0 ? 4 : *at >= 0xe0 ? 3 : *at >= 0xc0 ? 2 : 0;
	uint32_t code = *at & 0x7f >> size;

	if (*at < 0x80)
		return *at >= ' ' && *at != 0x7f;
	if (size > left)
		return 0;
	for (size_t i = 1; i < size; i++) {
		if (at[i] >> 6 != 2)
			return 0;
		code = code << 6 | (at[i] & 0x3f);
	}
	return code >= least[size] && code <= 0x10ffff && code >> 11 != 0x1b ? size : 0;
}

bool text_check_utf8(const char *text, size_t size, struct error *error)
{
	const uint8_t *at = (const uint8_t *)text, *end = at + size;

	for (size_t step; at < end; at += step) {
		step = *at < 0x80 ? 1 : printable_size(at, end - at);
		if (!step)
			return error_set(
				error, "the byte 0x%02x is not UTF-8 text; save the file as UTF-8",
				*at);
	}
	return true;
}

const char *text_lookalike(const char *at)
{
	static const char *const quotes[] = { "\u2018", "\u2019", "\u201c", "\u201d",
					      "\u201e", "\u00ab", "\u00bb" };

	for (size_t i = 0; i < COUNT_OF(quotes); i++)
		if (starts_with(at, quotes[i]))
			return "a typographic quote, where a straight one (\") is needed";
	if (starts_with(at, NO_BREAK_SPACE))
		return "a no-break space, where a plain one is needed";
	return starts_with(at, BYTE_ORDER_MARK) ? "a byte-order mark inside the text" : NULL;
}

void text_escape(struct buf *out, const char *text, size_t size)
{
	for (size_t at = 0; at < size;) {
		size_t step = printable_size((const uint8_t *)text + at, size - at);

		if (step)
			buf_add(out, text + at, step);
		else
			buf_printf(out, "\\x%02x", (uint8_t)text[at]);
		at += MAX(step, 1);
	}
}
