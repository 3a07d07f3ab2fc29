#!/usr/bin/env bats
# WebSocket faces, frame by frame.

load applications

# An Interest for /a with a nonce, in two halves, and the Nack that it earns from an empty FIB.
FIRST='\x05\x0b\x07\x03\x08'
SECOND='\x01a\x0a\x04\x01\x02\x03\x04'
NACK=821a6418fd032005fd03210196500d050b07030801610a0401020304
NO_MASK='\0\0\0\0'

setup() {
	weft_setup
	start_node weft '.faces += [{name: "ws", local: "ws://127.0.0.1:0"}]'
	URI=$(weftctl -j lookup faces ws | jq -r .match.bound)
}

connect() { exec 5<>"/dev/tcp/127.0.0.1/${URI##*:}"; }
send() { printf '%b' "$@" >&5; }
receive() { timeout 10 head -c "$1" <&5 | od -An -v -tx1 | tr -d ' \n'; }

# The key is the example of RFC 6455, section 1.3.
shake_hands() {
	local line answer=
	connect
	send 'GET /ws/ HTTP/1.1\r\nupgrade: WebSocket\r\nSec-WebSocket-Version: 13\r\n' "$@" \
		'Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n'
	while read -r -t 10 line <&5 && [[ $line != $'\r' ]]; do answer+=$line; done
	contains "$answer" "Sec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo="
}

scopes() { weftctl -j show faces | jq -r 'select(.remote) | .scope'; }

@test "a message may come in pieces, with a ping among them" {
	shake_hands
	send "\x02\x85$NO_MASK$FIRST"
	send '\x89\x82\x01\x01\x01\x01ih'
	send "\x80\x88$NO_MASK$SECOND"
	same "$(receive 32)" "8a026869$NACK"
	send "\x88\x82$NO_MASK\x03\xe8"
	same "$(receive 99)" 880203e8
}

@test "a client that breaks the protocol is hung up on" {
	for frame in "\x82\x0d$FIRST$SECOND" "\x80\x80$NO_MASK" "\x82\xff\0\0\0\0\x01\0\0\0$NO_MASK"; do
		shake_hands
		send "$frame"
		same "$(receive 1)" ""
		same "$(scopes)" ""
	done
	connect
	send 'GET / HTTP/1.1\r\n\r\n'
	contains "$(timeout 10 cat <&5)" "426 Upgrade Required"
}

@test "a page from another site is not a local application" {
	shake_hands 'Origin: http://localhost:8080\r\n'
	same "$(scopes)" local
	shake_hands 'Origin: https://localhost.example.com\r\n'
	same "$(scopes | tail -n 1)" non-local
}

@test "one weftd connects to another" {
	sample
	serving /file sample
	start_node other ".faces += [{name: \"up\", remote: \"$URI\"}] |
		.ndn.fib = [{prefix: \"/\", nexthops: [\"up\"]}]"
	eventually weft-ndn ping -c 1 /file
	weft-ndn get /file | cmp - sample
}
