#!/usr/bin/env bats
# Output that cannot be written is an error in every program, and never a silent short file.
# shellcheck disable=SC2154 # run sets stderr

load helpers

setup() {
	weft_setup
	cp "$ROOT/examples/abilene/net.json" "$ROOT/examples/p4/round_robin.p4" .
	echo '{"faces": [{"name": "apps", "local": "unix://ndn.sock"}, {"name": "up", "remote": "udp://'"$HOST"':6363"}],
		"ndn": {"fib": [{"prefix": "/video", "nexthops": ["up"]}]}}' >node.json
	echo 'Cache /MyApp for 10 minutes' >intents.txt
	echo 'graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]' >net.gml
	weft-craft ndn interest '/video/{1..50}' >in.pcapng
}

teardown() {
	! mountpoint -q disk || umount -l disk
	weft_teardown
}

serving() {
	start_weftd weftd -c node.json
	head -c 100k /dev/zero >content
	background weft-ndn serve /file content 2>serve.log
	eventually weft-ndn ping -c 1 /file
}

printers() {
	cat <<-END
		weft-craft udp
		weft-craft -j udp
		weft-craft --list
		weft-dump in.pcapng
		weft-dump -j in.pcapng
		weft-dump -w - in.pcapng
		weft-replay -q -c node.json in.pcapng
		weft-replay -q -c node.json --explain in.pcapng
		weft-replay -q -c node.json --stats in.pcapng
		weft-replay -q -c node.json --show ndn.pit in.pcapng
		weftd --help
		weftctl show faces
		weftctl config
		weftctl stats --prometheus
		weftctl top --interval 10ms
		weftctl lookup ndn.fib /video
		weftctl -c - add ndn.fib /a nexthops=up
		weft-ndn get /file
		weft-ndn ping -i 10ms /file
		weft-p4c round_robin.p4
		weft-p4c -d round_robin.p4
		weft-intent parse -n net.json intents.txt
		weft-intent compile -q -n net.json intents.txt
		weft-net import net.gml
		weft-net draw net.json
		weft-net build net.json
		weft-sim -d 100ms net.json
		weft-sim -d 100ms --capture Denver,Seattle net.json
		weft-tofino -c $ROOT/examples/tofino/ndn.json
	END
}

# each_fails CAUSE: every printer, with descriptor 5 as its standard output, ends by itself and says why.
each_fails() {
	local words status
	while read -ra words; do
		status=0
		timeout 20 "${words[@]}" <node.json >&5 2>said || status=$?
		[[ $status == 1 || $status == 141 ]] && grep -q "^${words[0]}: .*$1" said ||
			echo "${words[*]}: status $status: $(<said)"
	done < <(printers)
}

@test "standard output on a full disk" {
	serving
	same "$(each_fails 'No space left' 5>/dev/full)" ""
}

@test "standard output on a closed pipe" {
	serving
	mkfifo pipe
	# shellcheck disable=SC2094 # opened for reading only so that it can be opened for writing
	exec 6<>pipe 5>pipe 6<&-
	same "$(each_fails 'Broken pipe')" ""
}

@test "endless commands stop when their output fails" {
	serving
	background weft-ndn publish -i 10ms -c 2000 -m hello /news
	run -1 --separate-stderr bash -c 'yes /video | timeout 20 weftctl lookup ndn.fib - >/dev/full'
	contains "$stderr" "No space left"
	run -1 --separate-stderr bash -c "yes 'Cache /MyApp for 1 minute' | timeout 20 weft-intent parse -n net.json >/dev/full"
	contains "$stderr" "No space left"
	run -1 --separate-stderr bash -c 'timeout 20 weft-ndn subscribe -l 100ms /news >/dev/full'
	contains "$stderr" "No space left"
	background bash -c 'while weft-ndn ping -c 1 /file; do :; done >/dev/null'
	for verb in watch capture; do
		run -1 --separate-stderr bash -c "timeout 20 weftctl $verb >/dev/full"
		contains "$stderr" "No space left"
	done
}

@test "a configuration on standard output is added to what is there" {
	echo first >both
	weftctl -c - add ndn.fib /a nexthops=up <node.json >>both
	same "$(head -n 2 both | xargs)" "first {"
}

@test "on a terminal, a pipe into head is quiet" {
	need_tool script
	same "$(script -qec 'weft-craft -j -n 9999 udp | head -c 1' /dev/null </dev/null)" "{"
}

# Each writes disk/old, or files in disk/. Those that write a stream of packets come first.
writers() {
	cat <<-END
		weft-craft -n 999 udp -o disk/stream
		weft-dump -w disk/stream in.pcapng
		weft-replay -q -c node.json -o disk/stream in.pcapng
		weftctl save disk/old
		weftctl -c disk/old add ndn.fib /a nexthops=up
		weft-ndn get -o disk/old /file
		weft-p4c -o disk/old round_robin.p4
		weft-intent prove -n net.json --smtlib disk intents.txt
		weft-net import -o disk/old net.gml
		weft-net draw -o disk/old net.json
		weft-net build -o disk net.json
		weft-sim -d 100ms --plot disk/old net.json
		weft-sim -d 100ms --capture Denver,Seattle -w disk/old net.json
		weft-tofino -q -c $ROOT/examples/tofino/ndn.json -o disk
	END
}

@test "a file on a full disk is an error, and what was there stays whole" {
	local words
	need_root
	serving
	mkdir disk
	mount -t tmpfs -o size=8k tmpfs disk
	cp node.json disk/old
	head -c 4k /dev/zero >disk/filler
	while read -ra words; do
		run -1 "${words[@]}"
		contains "$output" "No space left"
		cmp node.json disk/old
		rm -f disk/stream
		same "${words[*]}: $(find disk -type f | sort | xargs)" "${words[*]}: disk/filler disk/old"
	done < <(writers)
}

@test "a limit on the size of files is an error, and leaves no draft" {
	run -1 bash -c 'ulimit -f 1 && weft-net draw -o net.dot net.json'
	contains "$output" "net.dot: File too large"
	same "$(compgen -G 'net.dot*')" ""
}

@test "a daemon that is killed while it saves leaves a whole file, old or new" {
	local delay
	jq '.ndn.fib = [range(2000) | {prefix: "/\(.)", nexthops: ["up"]}]' node.json >saved.json
	for delay in 0.02 0.1 0.25; do
		start_weftd weftd -c saved.json
		weftctl add ndn.fib "/kept/$delay" nexthops=up
		weftctl save
		background bash -c 'while weftctl save; do :; done 2>/dev/null'
		sleep $delay
		kill -KILL "$WEFTD_PID"
		stop_weftd "$WEFTD_PID" || true
	done
	same "$(weftctl -c saved.json show ndn.fib | wc -l)" 2003
}

@test "a file that root edits keeps its owner and mode" {
	need_root
	chown nobody node.json
	chmod 640 node.json
	weftctl -c node.json add ndn.fib /a nexthops=up
	same "$(stat -c '%U %a' node.json)" "nobody 640"
}
