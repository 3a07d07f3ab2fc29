#include "capture/capture.h"

#include "../unit.h"
#include "base/file.h"
#include "base/hex.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>
#include <zlib.h>

#define PACKETS 40

static struct error error;
static uint8_t noise[2048];

/* The n-th packet of a made-up capture. */
static struct capture_packet model(size_t n, enum capture_format format)
{
	static const char *const faces[] = { NULL, "up", "udp://[::1]:6363", "a" };
	struct rng rng = { n };
	struct capture_packet packet = { .data = noise + n,
					 .size = rng_below(&rng, 70),
					 .link = CAPTURE_RAW };

	packet.wire_size = packet.size + rng_below(&rng, 2) * 1000;
	packet.time = rng_next(&rng) >> 3;
	if (format == CAPTURE_PCAPNG) {
		packet.face = faces[rng_below(&rng, COUNT_OF(faces))];
		packet.link = rng_below(&rng, 3);
		packet.direction = rng_below(&rng, 3);
	}
	return packet;
}

static struct capture_reader *open_fd(int fd)
{
	char path[32];

	snprintf(path, sizeof(path), "/dev/fd/%d", fd);
	return capture_open(path, &error);
}

static struct capture_reader *open_bytes(const void *bytes, size_t size)
{
	int fd = memfd_create("capture", 0);
	struct capture_reader *reader;

	assert_true(file_write(fd, bytes, size));
	reader = open_fd(fd);
	close(fd);
	return reader;
}

/* Writes the model, and notes where each packet ends. */
static struct buf write_model(enum capture_format format, size_t ends[PACKETS])
{
	int fd = memfd_create("capture", 0);
	struct capture_writer *writer = capture_writer_new(fd, format, &error);
	struct buf file = { 0 };

	rng_fill(&(struct rng){ 1 }, noise, sizeof(noise));
	for (size_t n = 0; n < PACKETS; n++) {
		struct capture_packet packet = model(n, format);

		assert_true(capture_write(writer, &packet, &error) &&
			    capture_flush(writer, &error));
		ends[n] = lseek(fd, 0, SEEK_CUR);
	}
	assert_true(capture_finish(writer, &error));
	buf_grow(&file, ends[PACKETS - 1]);
	file.size = pread(fd, file.data, ends[PACKETS - 1], 0);
	close(fd);
	return file;
}

static void expect_packet(struct capture_reader *reader, struct capture_packet expected)
{
	struct capture_packet packet;

	assert_int_equal(capture_read(reader, &packet, &error), 1);
	assert_int_equal(packet.size, expected.size);
	assert_memory_equal(packet.data, expected.data, expected.size);
	assert_int_equal(packet.wire_size, expected.wire_size);
	assert_int_equal(packet.time, expected.time);
	assert_int_equal(packet.link, expected.link);
	assert_int_equal(packet.direction, expected.direction);
	assert_string_equal(packet.face ? packet.face : "", expected.face ? expected.face : "");
}

static int read_one(struct capture_reader *reader)
{
	return capture_read(reader, &(struct capture_packet){ 0 }, &error);
}

TEST(what_is_written_is_read_twice_over)
{
	for (enum capture_format format = CAPTURE_PCAPNG; format <= CAPTURE_PCAP; format++) {
		size_t ends[PACKETS];
		struct buf file = write_model(format, ends);
		struct capture_reader *reader = open_bytes(file.data, file.size);

		for (int round = 0; round < 2; round++) {
			for (size_t n = 0; n < PACKETS; n++)
				expect_packet(reader, model(n, format));
			assert_int_equal(read_one(reader), 0);
			assert_true(capture_rewind(reader, &error));
		}
		capture_close(reader);
		buf_free(&file);
	}
}

TEST(a_cut_file_gives_its_whole_packets_and_then_the_offset)
{
	for (enum capture_format format = CAPTURE_PCAPNG; format <= CAPTURE_PCAP; format++) {
		size_t ends[PACKETS];
		struct buf file = write_model(format, ends);

		for (size_t size = 1; size < ends[3]; size += 2) {
			struct capture_reader *reader = open_bytes(file.data, size);
			char place[64];
			size_t n;

			for (n = 0; ends[n] <= size; n++)
				expect_packet(reader, model(n, format));
			if (n && ends[n - 1] == size) {
				assert_int_equal(read_one(reader), 0);
			} else {
				assert_int_equal(read_one(reader), -1);
				snprintf(place, sizeof(place),
					 "cut short at byte %zu, after %zu whole", size, n);
				assert_contains(error.text, place);
			}
			capture_close(reader);
		}
		buf_free(&file);
	}
}

static void gzip(struct buf *out, char *bytes, size_t size)
{
	z_stream stream = { .next_in = (uint8_t *)bytes,
			    .avail_in = size,
			    .avail_out = size + 100 };

	stream.next_out = (uint8_t *)buf_room(out, stream.avail_out);
	assert_int_equal(deflateInit2(&stream, 6, Z_DEFLATED, 16 + MAX_WBITS, 8, 0), Z_OK);
	assert_int_equal(deflate(&stream, Z_FINISH), Z_STREAM_END);
	out->size += stream.total_out;
	deflateEnd(&stream);
}

TEST(gzip_members_are_joined_and_a_missing_end_is_an_error)
{
	size_t ends[PACKETS];
	struct buf file = write_model(CAPTURE_PCAPNG, ends), packed = { 0 };

	gzip(&packed, file.data, 333);
	gzip(&packed, file.data + 333, file.size - 333);
	for (int cut = 0; cut < 2; cut++) {
		struct capture_reader *reader = open_bytes(packed.data, packed.size - cut);

		for (size_t n = 0; n < PACKETS; n++)
			expect_packet(reader, model(n, CAPTURE_PCAPNG));
		assert_int_equal(read_one(reader), -cut);
		capture_close(reader);
	}
	assert_contains(error.text, "gzip data is cut short");
	buf_free(&file);
	buf_free(&packed);
}

struct drip {
	int fd;
	struct buf file;
	size_t sent;
};

static void send_a_byte(void *context)
{
	struct drip *drip = context;

	assert_true(drip->sent < drip->file.size);
	assert_true(file_write(drip->fd, drip->file.data + drip->sent++, 1));
}

TEST(a_pipe_is_never_asked_for_more_than_the_packet)
{
	size_t ends[PACKETS];
	struct drip drip = { .file = write_model(CAPTURE_PCAPNG, ends) };
	struct capture_reader *reader;
	int pair[2];

	assert_int_equal(pipe(pair), 0);
	drip.fd = pair[1];
	reader = open_fd(pair[0]);
	capture_on_idle(reader, send_a_byte, &drip);
	for (size_t n = 0; n < PACKETS; n++) {
		expect_packet(reader, model(n, CAPTURE_PCAPNG));
		assert_int_equal(drip.sent, ends[n]);
	}
	assert_false(capture_rewind(reader, &error));
	capture_close(reader);
	close(pair[0]);
	close(pair[1]);
	buf_free(&drip.file);
}

TEST(binary_resolution_time_offset_and_old_blocks)
{
	struct capture_reader *reader;
	struct buf file = { 0 };

	assert_true(hex_decode(
		&file,
		"0a0d0d0a0000001c1a2b3c4d00010000ffffffffffffffff0000001c" /* big-endian */
		"000000010000002800650000000000020009000182000000"	   /* snap 2, 1/4 s */
		"000e0008000000000000006400000028"			   /* from second 100 */
		"00000bad000000100000000000000010"			   /* unknown */
		"00000002000000240000000000000000000000050000000100000009ab00000000000024"
		"000000030000001400000007cdef000000000014",
		&error));
	reader = open_bytes(file.data, file.size);
	expect_packet(reader, (struct capture_packet){ (const uint8_t *)"\xab", 1, 9, 101250000000,
						       .link = CAPTURE_RAW });
	expect_packet(reader, (struct capture_packet){ (const uint8_t *)"\xcd\xef", 2, 7,
						       101250000000, .link = CAPTURE_RAW });
	assert_int_equal(read_one(reader), 0);
	capture_close(reader);
	buf_free(&file);
}

TEST(faces_beyond_one_section_keep_their_names)
{
	int fd = memfd_create("capture", 0);
	struct capture_writer *writer = capture_writer_new(fd, CAPTURE_PCAPNG, &error);
	struct capture_reader *reader;
	char face[16];
	struct capture_packet packet = { noise, 1, 1, .face = face };

	for (int n = 0; n < 10000; n++) {
		snprintf(face, sizeof(face), "%d", n % 5000);
		assert_true(capture_write(writer, &packet, &error));
	}
	assert_true(capture_finish(writer, &error));
	reader = open_fd(fd);
	for (int n = 0; n < 10000; n++) {
		snprintf(face, sizeof(face), "%d", n % 5000);
		expect_packet(reader, packet);
	}
	capture_close(reader);
	close(fd);
}

TEST(damage_ends_in_an_error_that_has_a_place)
{
	size_t ends[PACKETS], failures = 0;
	struct buf file = write_model(CAPTURE_PCAPNG, ends);
	struct rng rng = { 2 };

	for (int round = 0; round < 600; round++) {
		char *byte = file.data + rng_below(&rng, ends[5]), before = *byte;
		struct capture_reader *reader;
		int status;

		*byte = (char)rng_next(&rng);
		reader = open_bytes(file.data, file.size);
		while ((status = read_one(reader)) > 0)
			continue;
		if (status < 0)
			assert_contains(error.text, ": offset ");
		failures += status < 0;
		capture_close(reader);
		*byte = before;
	}
	assert_true(failures > 100);
	buf_free(&file);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(what_is_written_is_read_twice_over),
		cmocka_unit_test(a_cut_file_gives_its_whole_packets_and_then_the_offset),
		cmocka_unit_test(gzip_members_are_joined_and_a_missing_end_is_an_error),
		cmocka_unit_test(a_pipe_is_never_asked_for_more_than_the_packet),
		cmocka_unit_test(binary_resolution_time_offset_and_old_blocks),
		cmocka_unit_test(faces_beyond_one_section_keep_their_names),
		cmocka_unit_test(damage_ends_in_an_error_that_has_a_place),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
