#!/usr/bin/env bats
# Input past a limit of docs/limits.md is refused by name, quickly, and in little memory. These run
# the optimised build, as the sanitizers cannot live under a cap on memory.

load helpers

setup() {
	weft_setup
	PATH=$ROOT/build/bin:$PATH
	cp "$ROOT"/examples/{node.json,abilene/net.json} .
}

# refuses CAUSE COMMAND...: fails with that, in 5 seconds of processor time and 1 GiB.
refuses() {
	local status=0
	(ulimit -t 5 -v $((1 << 20)) && exec "${@:2}" >/dev/null 2>said) || status=$?
	((status == 1 || status == 2)) || { echo "status $status: $(head -c 300 said)" && return 1; }
	contains "$(head -c 2000 said)" "$1"
}

# repeat COUNT TEXT, and numbered COUNT TEXT-WITH-&: on one line.
repeat() { numbered "$1" "${2//&/\\&}"; }
numbered() { seq "$1" | sed "s|.*|$2|" | tr -d '\n'; }
endless() { yes "$1" 2>/dev/null || true; }
endless_line() { tr '\0' "$1" </dev/zero 2>/dev/null || true; }
function_of() { printf '#include <endn.p4>\n%s\ncontrol C(in metadata_t meta) { apply { %s } }\nFunction(C()) main;\n' "$1" "$2"; }

@test "input without end" {
	refuses 'limit of 268435456 bytes' weftd -n -c - < <(endless '                                ')
	refuses 'limit of 4 MiB' weft-craft < <(endless_line x)
	refuses 'more than 16777216 bytes' weft-craft < <(echo '[' && endless '"aaaaaaaaaaaaaaaaaaaaaaaaaaaaaa",')
	refuses 'limit of 4 MiB' weftctl -c node.json lookup ndn.fib - < <(endless_line x)
	refuses 'limit of 4 MiB' weft-intent parse -n net.json < <(endless_line x)
	refuses 'limit of 67108864 bytes' weft-net import < <(endless 'graph [                         ')
	refuses 'limit of 4194304 bytes' weft-p4c < <(endless '// comment')
	refuses 'limit of 262144 bytes' weft-craft udp payload=@/dev/zero
	refuses 'limit of 65536 bytes' weft-craft --key ndn=/dev/zero ndn data /a
	refuses 'limit of 4096 bytes' weft-craft --key scion=/dev/zero udp
	refuses 'limit of 1048576 bytes' weftctl -c node.json add functions big object=/dev/zero
	refuses 'limit of 4 MiB' weftctl -c node.json add ndn.fib prefixes_from=/dev/zero nexthops=up
	refuses 'pcap' weft-dump /dev/zero
}

@test "JSON that would take far more memory than its text" {
	(echo '{"faces": [' && head -c 60M < <(endless '{},{},{},{},{},{},{},{},{},{},')) >many.json
	refuses 'limit of 33554432 values' weftd -n -c many.json
	refuses 'limit of 33554432 values' weft-sim many.json
	truncate -s 100G many.json
	refuses 'limit of 268435456 bytes' weftd -n -c many.json
	refuses 'limit of 2048 levels' weftd -n -c <(repeat 100000 '[')
	refuses 'limit of 2048 levels' weft-craft <(repeat 100000 '[')
}

@test "configurations" {
	refuses 'limit of 16384 faces' weftd -n -c <(jq -n '{faces: [range(17000) | {name: "f\(.)", remote: "udp://192.0.2.1:\(. + 1)"}]}')
	refuses 'the limit is 1024' weftctl -c node.json add ndn.fib /a "nexthops=up$(repeat 1024 ,up)"
	refuses 4096 weftctl -c node.json add ndn.fib "$(repeat 1400 /a)" nexthops=up
	refuses '1 to 63' weftctl -c node.json add faces "$(repeat 64 a)" local=udp://127.0.0.1:1
	refuses 'the limit is 107' weftctl -c node.json add faces a "local=unix:///$(repeat 107 a)"
	refuses 4194304 weftctl -c node.json set ndn.pit_capacity=4194305
	refuses 4096 weftd -n -c <(jq -n '{lisp: {rlocs: ["192.0.2.1"], database: [range(4097) | {eid: "10.\(. / 256 | floor).\(. % 256).0/24"}]}}')
	refuses 'the limit is 32' weftctl -c node.json add lisp.map_cache 10.0.0.0/8 "rlocs=$(numbered 32 '192.0.2.&,')192.0.2.99"
	refuses 'limit is 4096 rows' weftctl -c node.json del faces - < <(endless up)
}

@test "packets and captures" {
	refuses 'more than 16 series' weft-craft ndn interest "$(repeat 17 '/{1..2}')"
	refuses 262144 weft-craft udp payload=zeros:1000000000
	refuses 15 weft-craft <(repeat 20 '{"ip": {}, "inner":' && echo '{}' && repeat 20 '}')
	refuses 16 weft-craft bpp "program=if $(repeat 100 '(') 1 > 2 $(repeat 100 ')') then drop"
	refuses 'the limit is 262144' weft-dump <(weft-craft --pcap udp | head -c 24 && printf '\0\0\0\0\0\0\0\0\0\0\0\177\0\0\0\177')
	refuses 'the limit is 1048576' weft-dump <(weft-craft udp && printf '\6\0\0\0\0\0\0\177\0\0\0\0')
}

@test "P4" {
	refuses 'more than 256 deep' weft-p4c <(function_of '' "bit<8> a = $(repeat 100000 '(')1;")
	refuses 'more than 1048576 tokens' weft-p4c <(echo '#define A0 x x' && for i in {1..40}; do
		echo "#define A$i A$((i - 1)) A$((i - 1))"
	done && echo A40)
	echo '#include "self.p4"' >self.p4
	refuses 'more than 32 deep' weft-p4c self.p4
	refuses 'too large' weft-p4c <(function_of "void f0() { drop(); } $(for i in {1..40}; do
		echo "void f$i() { f$((i - 1))(); f$((i - 1))(); }"
	done)" 'f40();')
	refuses 'more than 2048 fields' weft-p4c <(function_of "struct s0 { bit<8> a; } $(for i in {1..40}; do
		echo "struct s$i { s$((i - 1)) a; s$((i - 1)) b; }"
	done)" '')
	refuses 'more than 4096 members' weft-p4c <(function_of "enum e { $(numbered 5000 'a&,') z }" '')
}

@test "intents" {
	refuses '1000 bytes' weft-intent parse -n net.json <<<"Cache $(repeat 1000 a)"
	refuses '100 words' weft-intent parse -n net.json "$(repeat 101 'a ')"
	refuses 'at most 2000 intents' weft-intent compile -n net.json < <(seq 100000 | sed 's|.*|Cache /MyApp for & minutes|' 2>/dev/null)
	mkdir library
	cp "$ROOT/examples/abilene/library/embargo.json" library
	head -c 300k < <(endless '// comment') >library/embargo.machine
	refuses 'limit of 262144 bytes' weft-intent machine -L library -n net.json 'Block /MyApp in the east coast'
}

@test "networks" {
	refuses 10000 weft-sim <(jq -n '{nodes: [range(10001) | "n\(.)"], links: []}')
	refuses 50000 weft-net draw <(jq -n '{nodes: ["a", "b"], links: [range(50001) | {from: "a", to: "b"}]}')
	refuses 10000 weft-net import <(echo 'graph [' && numbered 500000 'node [ id & ] ' && echo ']')
	refuses 10000 weft-net import <(echo '[nodes]' && seq 500000 | sed 's/.*/n&: _/' && echo '[links]')
	refuses 50000 weft-net import <(echo 'graph [ node [ id 1 ] node [ id 2 ]' && repeat 500000 'edge [ source 1 target 2 ] ' && echo ']')
	refuses 16 weft-net build <(jq '.namespaces[0].services = [range(17) | "count"]' net.json)
	refuses 4000000 weft-sim -i 1ms <(jq '.traffic = [range(5000) as $n | .traffic[0]]' net.json)
}

@test "the control socket" {
	rpc() { socat -t 20 - UNIX-CONNECT:weftd.sock; }
	start_weftd weftd
	contains "$(rpc <<<"[$(repeat 1024 '{},'){}]")" '1 to 1024 requests'
	contains "$(rpc <<<'{"id": 1, "method": "lookup", "params": {"table": "faces", "keys": ['"$(repeat 4096 '1,')"'1]}}')" 'the limit is 4096'
	contains "$(head -c $(((256 << 20) + 1)) < <(endless_line x) | rpc)" 'limit of 256 MiB'
	weftctl stats
}
