#!/usr/bin/env bats
# NDN packets as words, JSON and text, and their signatures.

load helpers

ndn() { weft-dump -j "$@" | jq -c .ndn; }
to_hex() { basenc --base16 -w0 | tr A-F a-f; }
from_hex() { tr a-f A-F | tr -d '\n' | basenc --base16 -d; }

# The NDN layer in hex: what follows the headers of pcap, Ethernet, IP and UDP.
bytes() { weft-craft --pcap "$@" | tail -c +83 | to_hex; }

make_keys() {
	openssl genpkey -quiet -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out ecdsa.pem
	openssl genpkey -quiet -algorithm RSA -pkeyopt rsa_keygen_bits:1024 -out rsa.pem
	openssl genpkey -quiet -algorithm ED25519 -out ed25519.pem
	for kind in ecdsa rsa ed25519; do openssl pkey -in $kind.pem -pubout -out $kind.pub; done
}

@test "an Interest, a Data and a Nack have the bytes that the specification gives" {
	same "$(bytes ndn interest /a can_be_prefix must_be_fresh hint=/h nonce=01020304 \
		lifetime=2s hop_limit=9)" 051d0703080161210012001e0507030801680a04010203040c0207d0220109
	local signed digest
	signed=0703080161140c180102190203e81a033201071502686916031b0100
	digest=$(from_hex <<<$signed | sha256sum | cut -c-64)
	same "$(bytes ndn data /a content_type=key freshness=1s final_block=seg=7 content=hi)" \
		"063e${signed}1720$digest"
	same "$(bytes ndn nack /a duplicate nonce=none)" 6412fd032005fd03210164500705050703080161
}

@test "every field comes back from the wire" {
	cat >in.json <<-'END'
		{"type":"interest","name":"/a/v=3","can_be_prefix":true,"must_be_fresh":true,"forwarding_hint":["/b","/c"],"nonce":"00000001","lifetime":0,"hop_limit":0,"pit_token":"aa","next_hop_face":300,"non_discovery":true}
		{"type":"interest","name":"/a","nonce":null,"lp":true}
		{"type":"data","name":"/","meta_info":true,"signature_type":"digest","incoming_face":257,"cache_policy":"no-cache","congestion_mark":1,"prefix_announcement":"0600"}
		{"type":"data","name":"/k/KEY/1","content_type":"key","freshness":5,"final_block":"seg=0","content":"","signature_type":"ecdsa","key_locator":"/k","not_before":"20260101T000000","not_after":"20270101T000000","signature_extensions":"fd010200","signature_value":"0102"}
		{"type":"nack","name":"/a","reason":null,"nonce":"0a0b0c0d"}
		{"type":"fragment","sequence":"18446744073709551615","fragment_index":1,"fragment_count":2,"fragment":"ff"}
		{"type":"idle","acks":["1","2"],"tx_sequence":"3"}
	END
	same "$(jq -c '{ndn: .}' in.json | weft-craft | ndn | jq -Sc .)" "$(jq -Sc . in.json)"
}

@test "digests are left out when right, so an edited packet is valid" {
	weft-craft ndn data /a content=hello >data.pcapng
	weft-craft ndn interest /a parameters=hello sign=digest >interest.pcapng
	for edit in 'data .name="/x"' 'interest .name="/x"' 'interest .parameters="00"'; do
		weft-dump -j "${edit% *}.pcapng" | jq -c ".ndn${edit#* }" | weft-craft >edited.pcapng
		same "$(ndn --key digest edited.pcapng | jq -c '[.verified, .signature_value]')" '[true,null]'
	done
}

@test "a wrong digest is written as given, and shown" {
	local zeros
	zeros=$(printf '%064d' 0)
	same "$(weft-craft ndn data /a "signature_value=$zeros" | ndn --key digest |
		jq -c '[.verified, .signature_value]')" "[false,\"$zeros\"]"
	same "$(weft-craft ndn interest "/a/params-sha256=$zeros" parameters=00 | ndn |
		jq -c '[.name, .auto_digest]')" "[\"/a/params-sha256=$zeros\",false]"
}

@test "each kind of key signs, and only the same key and bytes verify" {
	make_keys
	mkdir other && (cd other && make_keys)
	for kind in ecdsa rsa ed25519 hmac; do
		local private=$kind.pem public=$kind.pub other=other/$kind.pub
		[[ $kind != hmac ]] || private=hmac:0011 public=hmac:0011 other=hmac:0012
		for type in data interest; do
			weft-craft --key "$private" ndn $type /a sign=$kind >signed.pcapng
			same "$(ndn --key "$other" --key "$public" signed.pcapng | jq .verified)" true
			same "$(ndn --key "$other" signed.pcapng | jq .verified)" false
			same "$(weft-dump -j signed.pcapng | jq -c '.ndn.name="/b"' | weft-craft |
				ndn --key "$public" | jq .verified)" false
		done
	done
}

@test "openssl accepts the signature of a Data" {
	make_keys
	for kind in ecdsa rsa; do
		weft-craft --key $kind.pem ndn data /a key_locator=/k | ndn |
			jq -r .signature_value | from_hex >signature
		from_hex <<<"0703080161160a1b01$([[ $kind == rsa ]] && echo 01 || echo 03)1c05070308016b" |
			openssl dgst -sha256 -verify $kind.pub -signature signature
	done
}

@test "keys load from DER, base64, UTF-16 and a pipe" {
	make_keys
	weft-craft --key ecdsa.pem ndn data /a >signed.pcapng
	openssl pkey -in ecdsa.pem -outform DER -out key.der
	base64 key.der >key.base64
	sed 's/$/\r/' ecdsa.pub | iconv -t UTF-16 >key.utf16
	for key in key.der key.base64 key.utf16; do
		same "$(ndn --key $key signed.pcapng | jq .verified)" true
	done
	same "$(ndn --key <(cat ecdsa.pub) signed.pcapng | jq .verified)" true
}

@test "a certificate of ndnsec's verifies itself" {
	need_peer ndnsec
	HOME=$PWD ndnsec key-gen /alice >alice.cert
	same "$(weft-craft udp dst=6363 "payload=$(base64 -d alice.cert | to_hex)" |
		ndn --key alice.cert | jq -c '[.content_type, .verified, .raw]')" '["key",true,null]'
}

@test "mistakes name the field and the cause" {
	make_keys
	run -2 weft-craft ndn interest /a content=00
	contains "$output" "content: not a field of the type 'interest'"
	run -2 weft-craft ndn interest /a/seg=x
	contains "$output" "name: "
	run -2 weft-craft ndn data /a sign=rsa
	contains "$output" "signing with rsa needs a private --key"
	run -2 weft-craft --key ecdsa.pub ndn data /a
	contains "$output" "needs a private --key"
	echo junk >junk
	run ! weft-craft --key ndn=junk ndn data /a
	contains "$output" "junk: not an unencrypted key"
	run -2 weft-craft ndn data /a content=zeros:70000
	contains "$output" "over the limit"
}

@test "a malformed packet is shown as far as it parses" {
	contains "$(weft-craft udp dst=6363 payload=05090703080161090100 | weft-dump)" \
		"interest /a [malformed ndn: truncated]"
	contains "$(weft-craft udp dst=6363 payload=050707030801610900 | weft-dump)" \
		"interest /a [malformed ndn: critical-field]"
	contains "$(weft-craft udp dst=6363 payload=6440503e063c070308016115 | weft-dump)" \
		"data /a [malformed ndn: truncated]"
}

@test "NDN is found on any port, and before Ethernet's padding" {
	same "$(weft-craft ndn interest /a udp.src=7000 udp.dst=7001 | ndn | jq -r .name)" /a
	same "$(weft-craft eth ndn interest /a nonce=none padding=zeros:39 | ndn | jq -c '[.name, .raw]')" \
		'["/a",null]'
}

@test "what NFD and its tools sent needs no raw bytes" {
	need_shared
	for file in "$SHARED"/captures/ndn/nfd-*.pcap; do
		same "$(weft-dump -j "$file" | jq -s 'map(.ndn // empty | has("raw")) | unique | .[]')" false
	done
}
