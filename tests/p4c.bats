#!/usr/bin/env bats
# The P4 compiler as a program: its options, its diagnostics and its limits.

load helpers

# function_of MEMBERS STATEMENTS: a program with its members on line 3 and its statements on line 5.
function_of() {
	printf '#include <endn.p4>\ncontrol C(in metadata_t meta) {\n%s\napply {\n%s\n} }\nFunction(C()) main;\n' "$1" "$2"
}

# refused MESSAGE: standard input does not compile, and the first diagnostic holds the message.
refused() {
	cat >f.p4
	run -1 --separate-stderr weft-p4c -o f.p4o f.p4
	# shellcheck disable=SC2154 # set by run
	contains "${stderr_lines[0]}" "$1"
	[[ ! -e f.p4o ]]
}

repeat() { printf "%$2s" '' | sed "s/ /$1/g"; }

@test "every example compiles without a warning, the same each time" {
	for source in "$ROOT"/examples/p4/*.p4; do
		weft-p4c -o first.p4o "$source" 2>warnings
		[[ ! -s warnings ]]
		weft-p4c <"$source" | cmp - first.p4o
	done
}

@test "upstream's p4test accepts the architecture and every example" {
	need_peer p4test
	local include=$ROOT/cmd/weft-p4c/p4include
	p4test -I "$include" "$include/endn.p4"
	for source in "$ROOT"/examples/p4/*.p4; do
		p4test --Werror -I "$include" "$source"
	done
	# With upstream's own core.p4, and a check that it does look at what it is given.
	cp "$include/endn.p4" .
	p4test --Werror -I . "$ROOT/examples/p4/bandwidth_share.p4"
	function_of '' 'forward(true);' >wrong.p4
	run -1 p4test -I . wrong.p4
}

@test "the disassembler shows what the optimiser left" {
	function_of 'Register<bit<8>>(4, 7) r; action add(inout bit<8> x, in bit<8> n) { x = x + n; }' \
		'bit<8> unused = (bit<8>)meta.time; bit<8> k = 2; add(k, 3);
		 if (k == 5) { r.write(1, r.read(1) * k); } else { drop(); }' >f.p4
	weft-p4c -o f.p4o f.p4
	same "$(weft-p4c -d f.p4o | tail -n +2)" 'register bit<8> r[4] = 7
    0  v0 = read r, 1
    1  v0 = multiply<8> v0, 5
    2  write r, 1, v0
    3  end'
	same "$(weft-p4c -d f.p4)" "$(weft-p4c -d <f.p4o)"
	contains "$(weft-p4c -O0 -d f.p4)" drop
}

@test "-j describes the parameters and the state" {
	same "$(weft-p4c -j "$ROOT/examples/p4/rate_limit.p4" | jq -c '[.parameters.rate, .objects[0]]')" \
		'[{"type":"bit<64>","default":250},{"name":"limit","kind":"meter","size":64}]'
}

@test "includes are found beside the file and through -I, and -D defines" {
	mkdir source library
	printf '#pragma once\nconst bit<32> NEAR = 1;\n' >source/near.p4
	echo '#define FAR(x) (x + OFFSET)' >library/far.p4
	{
		printf '#include "near.p4"\n#include "near.p4"\n#include <far.p4>\n'
		function_of '' 'forward(FAR(NEAR));'
	} >source/f.p4
	contains "$(weft-p4c -I library -D OFFSET=40 -d source/f.p4)" 'forward 41'
	weft-p4c -I library -D OFFSET=40 -E source/f.p4 | weft-p4c -n
	run -1 weft-p4c source/f.p4
	contains "$output" "source/f.p4:3:2: error: cannot find the file 'far.p4'"
	weft-p4c -n source/near.p4
}

@test "source may have a byte-order mark, CRLF or UTF-16" {
	local source=$ROOT/examples/p4/round_robin.p4
	weft-p4c -o plain.p4o "$source"
	{ printf '\xef\xbb\xbf' && sed 's/$/\r/' "$source"; } | weft-p4c | cmp - plain.p4o
	iconv -t UTF-16 "$source" | weft-p4c | cmp - plain.p4o
}

@test "a diagnostic has the file, line and column, and points at the place" {
	function_of '' '  forward(meta.nexthop_cuont);' >f.p4
	run -1 weft-p4c f.p4
	same "$output" "f.p4:5:16: error: metadata_t: unknown member 'nexthop_cuont'; did you mean 'nexthop_count'?
  forward(meta.nexthop_cuont);
               ^"
	function_of '' 'set_priority(256);' | weft-p4c -n 2>warnings
	contains "$(cat warnings)" 'stdin:5:14: warning: 256 does not fit in bit<8>'
	[[ $(function_of '' $'\e[2J' | weft-p4c 2>&1 || true) != *$'\e'* ]]
}

@test "mistakes are named" {
	while IFS='|' read -r members statements message; do
		function_of "$members" "$statements" | refused "$message"
	done <<-'EOF'
		|forward(0)|6:1: error: expected ';', not '}'
		|forward(meta.time);|5:14: error: expected bit<32>, not bit<64> (it needs a cast)
		|frward(0);|5:1: error: unknown name 'frward'; did you mean 'forward'?
		|meta.length = 1;|'meta' is read-only
		|bit<8> x = meta.hop_limit[8:1];|a slice's high bit must be from 0 to 7
		|int<8> x = (int<8>)meta.length;|in two casts
		|if (meta.length) {}|expected bool, not bit<32>
		|forward(1 / 0);|this divides by zero
		|forward();|'forward' needs an argument for 'nexthop'
		|forward(parameter("n", 1));|this number needs a width
		|insert_component(0, "a/b");|a component has no '/'
		|switch (meta.length) { 1: {} 1: {} }|this case is given twice
		|verify(false, error.NoMatch);|only in a parser
		action drop() { drop(); }||'drop' cannot call itself
		Counter(0) c;||a size must be from 1 to
		Counter(1) c; bit<8> c;||'c' is already declared, at f.p4:3:12
		table t { key = { meta.length : lpm; } actions = { NoAction; } entries = { 0 &&& 1: NoAction; } }||needs a prefix as its mask
	EOF
	echo 'control C() { apply {} }' | refused 'there is no main'
	echo '/* open' | refused 'f.p4:1:1: error: this comment is never closed'
	echo '#if 1' | refused 'has no #endif'
	echo 'bit<8> f(in bool b) { if (b) { return 1; } }' | refused 'can end without returning'
}

@test "the rest of the language is not supported, and says so" {
	while read -r text; do
		printf '#include <endn.p4>\n%s\n' "$text" | refused 'is not supported'
	done <<-'EOF'
		header h { varbit<8> v; }
		header h { bit<129> v; }
		header_union u {}
		struct s<T> { T t; }
		type bit<8> t;
		T f<T>(in T t) { return t; }
		action a() { for (bit<8> i = 0; i < 2; i = i + 1) {} }
		parser p() { value_set<bit<8>>(4) v; state start {} }
		control c() { table t { actions = { NoAction; } implementation = 1; } apply {} }
		extern Other { Other(); } Other() other;
		#include <v1model.p4>
	EOF
}

@test "programs that are too deep or too large are refused" {
	function_of '' "forward($(repeat '(' 5000));" | refused 'nests more than 256 deep'
	function_of '' "forward(meta.length$(repeat +1 5000));" | refused 'nests more than 256 deep'
	function_of '' "$(repeat '{' 5000)" | refused 'nests more than 256 deep'
	function_of '' "$(repeat 'drop();' 17000)" | refused 'more than 16384 instructions'
	function_of 'PacketBuffer(100000) b;' '' | refused 'the limit is 64 MiB'
	echo '#include "f.p4"' | refused '#include nests more than 32 deep'
	echo '#include "/dev/zero"' | refused 'larger than the limit'
	local i actions='action a0() {}' macros='#define M0 x x x x x x x x x x x x x x x x'
	for i in {1..40}; do
		actions+="action a$i() { a$((i - 1))(); a$((i - 1))(); }"
		macros+=$'\n'"#define M$i M$((i - 1)) M$((i - 1))"
	done
	function_of "$actions" 'a40();' | refused 'too large'
	printf '%s\nM40\n' "$macros" | refused 'more than 1048576 tokens'
}

@test "a long list that is used often is refused, and warnings are not without end" {
	printf '#define M(%s) %s\nM(%s)\n' "$(seq -s, -f p%g 12000)" "$(repeat ' x' 12000)" "$(repeat , 11999)" |
		refused 'more than 100000000 steps'
	function_of "" "$(repeat 'f(1);' 8000)" | sed "1a void f(in bit<8> a) {} $(repeat 'void f() {}' 8000)" |
		refused 'more than 100000000 steps'
	same "$(repeat '#warning x\n' 500 | weft-p4c -n 2>&1 | grep -c ': warning: ')" 100
}

@test "damaged objects and bad usage are refused, and nothing is overwritten" {
	cp "$ROOT/examples/p4/round_robin.p4" f.p4
	weft-p4c -o f.p4o f.p4
	head -c 60 f.p4o >short.p4o
	run -1 weft-p4c -d short.p4o
	contains "$output" 'short.p4o: the object file is damaged'
	{ printf '\x7fWP4\x00\x09' && tail -c +7 f.p4o; } >later.p4o
	run -1 weft-p4c -d later.p4o
	contains "$output" 'version 9'
	run -1 weft-p4c -o f.p4 f.p4
	cmp f.p4 "$ROOT/examples/p4/round_robin.p4"
	run -1 weft-p4c absent.p4
	run -2 weft-p4c f.p4 f.p4
}
