#include "xdp_program.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_link.h>
#include <unistd.h>

#include "ip/header.h"

#define CODE_MAX 96
#define KEY (-24) /* where a struct xdp_wanted lies on the stack */
#define KEY_PORT (KEY + 2)
#define KEY_ADDRESS (KEY + 4)
#define IP 14 /* where its header starts in a frame */

/* Registers 6 to 9 outlast a call. */
enum { RESULT, FIRST, SECOND, THIRD, CONTEXT = 6, FRAME, END, TYPE, STACK };
enum label { NOT_IPV4, LOOK_UP_PORT, BY_TYPE, LOOK_UP_TYPE, TAKE, PASS, LABELS };

struct assembler {
	struct bpf_insn code[CODE_MAX];
	size_t count;
	size_t labels[LABELS];
};

static void emit(struct assembler *a, uint8_t code, uint8_t to, uint8_t from, int16_t offset,
		 int32_t value)
{
	a->code[a->count++] = (struct bpf_insn){ code, to, from, offset, value };
}

static void load(struct assembler *a, uint8_t size, uint8_t to, uint8_t base, int16_t offset)
{
	emit(a, BPF_LDX | BPF_MEM | size, to, base, offset, 0);
}

/* Until resolve(), a jump's offset is its label. */
static void jump_if(struct assembler *a, uint8_t reg, uint8_t test, uint32_t value,
		    enum label label)
{
	emit(a, BPF_JMP32 | BPF_K | test, reg, 0, label, (int32_t)value);
}

static void jump(struct assembler *a, enum label label)
{
	emit(a, BPF_JMP | BPF_JA, 0, 0, label, 0);
}

static void place(struct assembler *a, enum label label)
{
	a->labels[label] = a->count;
}

static void resolve(struct assembler *a)
{
	for (size_t i = 0; i < a->count; i++) {
		uint8_t class = BPF_CLASS(a->code[i].code), operation = BPF_OP(a->code[i].code);

		if ((class == BPF_JMP || class == BPF_JMP32) && operation != BPF_CALL &&
		    operation != BPF_EXIT)
			a->code[i].off = (int16_t)(a->labels[a->code[i].off] - i - 1);
	}
}

static void test_frame(struct assembler *a, uint8_t size, int16_t offset, uint8_t test,
		       uint32_t value, enum label label)
{
	load(a, size, FIRST, FRAME, offset);
	jump_if(a, FIRST, test, value, label);
}

static void need_bytes(struct assembler *a, int32_t size, enum label otherwise)
{
	emit(a, BPF_ALU64 | BPF_MOV | BPF_X, FIRST, FRAME, 0, 0);
	emit(a, BPF_ALU64 | BPF_ADD, FIRST, 0, 0, size);
	emit(a, BPF_JMP | BPF_JGT | BPF_X, FIRST, END, otherwise, 0);
}

static void copy_to_key(struct assembler *a, uint8_t size, int16_t from, int16_t to)
{
	load(a, size, FIRST, FRAME, from);
	emit(a, BPF_STX | BPF_MEM | size, STACK, FIRST, to, 0);
}

static void start_key(struct assembler *a)
{
	for (int16_t at = KEY; at < 0; at += 8)
		emit(a, BPF_ST | BPF_MEM | BPF_DW, STACK, 0, at, 0);
	emit(a, BPF_STX | BPF_MEM | BPF_H, STACK, TYPE, KEY, 0);
}

static void name_map(struct assembler *a, int map)
{
	emit(a, BPF_LD | BPF_DW, FIRST, BPF_PSEUDO_MAP_FD, 0, map);
	emit(a, 0, 0, 0, 0, 0);
}

static void take_if_wanted(struct assembler *a, int map)
{
	name_map(a, map);
	emit(a, BPF_ALU64 | BPF_MOV | BPF_X, SECOND, STACK, 0, 0);
	emit(a, BPF_ALU64 | BPF_ADD, SECOND, 0, 0, KEY);
	emit(a, BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_map_lookup_elem);
	emit(a, BPF_JMP | BPF_JNE | BPF_K, RESULT, 0, TAKE, 0);
}

/* Frames for other stations are never ours: the device may be a bridge's or a macvlan's too. */
static void check_station(struct assembler *a, const struct addr *mac)
{
	need_bytes(a, IP, PASS);
	load(a, BPF_H, TYPE, FRAME, 12);
	test_frame(a, BPF_B, 0, BPF_JSET, 1, BY_TYPE);
	for (int16_t at = 0; at < 6; at += 2)
		test_frame(a, BPF_H, at, BPF_JNE, htobe16(load_be16(mac->bytes + at)), PASS);
}

static void read_udp_key(struct assembler *a)
{
	start_key(a);
	jump_if(a, TYPE, BPF_JNE, htobe16(ETHER_IPV4), NOT_IPV4);
	need_bytes(a, IP + IPV4_HEADER + 8, BY_TYPE);
	test_frame(a, BPF_B, IP, BPF_JNE, 0x45, BY_TYPE);
	test_frame(a, BPF_B, IP + 9, BPF_JNE, PROTOCOL_UDP, BY_TYPE);
	test_frame(a, BPF_H, IP + 6, BPF_JSET, htobe16(IPV4_MORE_FRAGMENTS | IPV4_OFFSET), BY_TYPE);
	copy_to_key(a, BPF_W, IP + 16, KEY_ADDRESS);
	copy_to_key(a, BPF_H, IP + IPV4_HEADER + 2, KEY_PORT);
	jump(a, LOOK_UP_PORT);

	place(a, NOT_IPV4);
	jump_if(a, TYPE, BPF_JNE, htobe16(ETHER_IPV6), BY_TYPE);
	need_bytes(a, IP + IPV6_HEADER + 8, BY_TYPE);
	test_frame(a, BPF_B, IP + 6, BPF_JNE, PROTOCOL_UDP, BY_TYPE);
	for (int16_t at = 0; at < 16; at += 4)
		copy_to_key(a, BPF_W, IP + 24 + at, KEY_ADDRESS + at);
	copy_to_key(a, BPF_H, IP + IPV6_HEADER + 2, KEY_PORT);
}

static void assemble(struct assembler *a, const struct xdp_program *program, const struct addr *mac)
{
	emit(a, BPF_ALU64 | BPF_MOV | BPF_X, CONTEXT, FIRST, 0, 0);
	load(a, BPF_W, FRAME, CONTEXT, offsetof(struct xdp_md, data));
	load(a, BPF_W, END, CONTEXT, offsetof(struct xdp_md, data_end));
	check_station(a, mac);
	read_udp_key(a);
	place(a, LOOK_UP_PORT);
	take_if_wanted(a, program->wanted);

	/* The kernel keeps IPv6's link-local and multicast packets, as it always has such
	 * addresses. */
	place(a, BY_TYPE);
	jump_if(a, TYPE, BPF_JNE, htobe16(ETHER_IPV6), LOOK_UP_TYPE);
	need_bytes(a, IP + IPV6_HEADER, PASS);
	test_frame(a, BPF_B, IP + 24, BPF_JGE, 0xfe, PASS);
	place(a, LOOK_UP_TYPE);
	start_key(a);
	take_if_wanted(a, program->wanted);

	place(a, PASS);
	emit(a, BPF_ALU64 | BPF_MOV | BPF_K, RESULT, 0, 0, XDP_PASS);
	emit(a, BPF_JMP | BPF_EXIT, 0, 0, 0, 0);

	place(a, TAKE);
	name_map(a, program->sockets);
	load(a, BPF_W, SECOND, CONTEXT, offsetof(struct xdp_md, rx_queue_index));
	emit(a, BPF_ALU64 | BPF_MOV | BPF_K, THIRD, 0, 0,
	     XDP_PASS); /* if the queue has no socket */
	emit(a, BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_redirect_map);
	emit(a, BPF_JMP | BPF_EXIT, 0, 0, 0, 0);
	resolve(a);
}

static int load_program(struct xdp_program *program, const struct addr *mac)
{
	LIBBPF_OPTS(bpf_map_create_opts, sparse, .map_flags = BPF_F_NO_PREALLOC);
	struct assembler a = { .count = 0 };

	program->wanted = bpf_map_create(BPF_MAP_TYPE_HASH, "weft_wanted",
					 sizeof(struct xdp_wanted), 1, XDP_WANTED_MAX, &sparse);
	if (program->wanted < 0)
		return -1;
	program->sockets = bpf_map_create(BPF_MAP_TYPE_XSKMAP, "weft_sockets", sizeof(int),
					  sizeof(int), XDP_QUEUES_MAX, NULL);
	if (program->sockets < 0)
		return -1;
	assemble(&a, program, mac);
	/* It calls no helper that asks for a particular licence. */
	return bpf_prog_load(BPF_PROG_TYPE_XDP, "weft", "", a.code, a.count, NULL);
}

static int link_program(int code, int device, uint32_t mode)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .flags = mode);

	return bpf_link_create(code, device, BPF_XDP, &options);
}

bool xdp_program_attach(struct xdp_program *program, int device, const struct addr *mac,
			struct error *error)
{
	int code;

	*program = (struct xdp_program){ .link = -1, .wanted = -1, .sockets = -1 };
	code = load_program(program, mac);
	if (code < 0) {
		error_errno(error, "cannot load an XDP program");
	} else {
		program->link = link_program(code, device, XDP_FLAGS_DRV_MODE);
		program->native = program->link >= 0;
		if (!program->native && errno != EBUSY && errno != EEXIST)
			program->link = link_program(code, device, XDP_FLAGS_SKB_MODE);
		if (program->link < 0)
			error_errno(error, errno == EBUSY || errno == EEXIST
						   ? "it has another XDP program"
						   : "cannot attach an XDP program");
		close(code);
	}
	if (program->link < 0)
		xdp_program_detach(program);
	return program->link >= 0;
}

void xdp_program_detach(struct xdp_program *program)
{
	const int descriptors[] = { program->link, program->wanted, program->sockets };

	for (size_t i = 0; i < COUNT_OF(descriptors); i++)
		if (descriptors[i] >= 0)
			close(descriptors[i]);
	program->link = program->wanted = program->sockets = -1;
}

void xdp_program_want(const struct xdp_program *program, const struct xdp_wanted *wanted)
{
	bpf_map_update_elem(program->wanted, wanted, "", BPF_ANY);
}

void xdp_program_forget(const struct xdp_program *program, const struct xdp_wanted *wanted)
{
	bpf_map_delete_elem(program->wanted, wanted);
}
