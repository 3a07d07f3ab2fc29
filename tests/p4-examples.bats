#!/usr/bin/env bats
# Each function of examples/p4, in a node. The one for UDP is in p4-control.bats.

load functions

@test "round_robin takes the next hops in turn, and Data comes back" {
	node round_robin.p4
	same "$(sent <<-EOF | xargs
		0 c interest /a/{1..7}
		10 y data /a/2
	EOF
	)" "$(printf '%s interest /a/%s ' x 1 y 2 z 3 x 4 y 5 z 6 x 7)c data /a/2"
}

@test "round_robin leaves out the cache, and also spreads pushed Data" {
	node round_robin.p4 'row.nexthops = ["x", "cs", "y"] | .ndn.caching = "explicit" |
		.ndn.push = [{prefix: "/p", nexthops: ["c", "d"], function: "f"}]'
	same "$(sent '[.face]' <<-EOF | xargs
		0 c interest /a/{1..4}
		10 y data /a/2
		20 d interest /a/2
		30 z data /p/{1..4}
	EOF
	)" 'x y x y c d d c d c'
}

@test "rate_limit holds the first next hop to its rate, and offloads or drops the rest" {
	node rate_limit.p4 'row.parameters = {rate: 250, burst: 2}'
	same "$(sent '[.face]' <<<'0 c interest /a/{1..1000}' | sort | uniq -c | xargs)" '251 x 749 y'
	node rate_limit.p4 'row.parameters = {rate: 250, burst: 2} | row.nexthops = ["x"]'
	same "$(drops <<<'0 c interest /a/{1..1000}' | uniq -c | xargs)" '749 dropped-by-function'
}

@test "rtt_ranking settles on the quickest face, and goes on probing" {
	node rtt_ranking.p4 'row.parameters = {probe_every: 8}'
	same "$(sent 'select(.ndn.type == "interest") | [.face]' <<-EOF | xargs
		0 c interest /a/{0..2}
		11 y data /a/1
		30 x data /a/0
		50 z data /a/2
		60 c interest /a/{3..17}
	EOF
	)" 'x y z y y y y y y y y y y y y y z y'
}

@test "region_tag renames both ways, also from the cache, and the node signs what it renamed" {
	openssl genpkey -algorithm ed25519 -out node.pem
	openssl genpkey -algorithm ed25519 -out producer.pem
	node region_tag.p4 'row.parameters = {region: "east"} | .ndn += {key: "node.pem", key_name: "/node/KEY/1"}'
	replay <<-EOF | weft-dump -j --key node.pem >out.json
		0 c interest /a/1
		1 d interest /a/1
		10 x data /a/east/1 content=hello --key producer.pem
		20 c interest /a/1
	EOF
	same "$(jq -r '[.face, .ndn.name, .ndn.key_locator, .ndn.verified, .ndn.content] | map(values | tostring) | join(" ")' out.json)" \
		"x /a/east/1$(printf '\n%s /a/1 /node/KEY/1 true 68656c6c6f' c d c)"
}

@test "region_tag can encapsulate, which keeps the producer's own signature" {
	openssl genpkey -algorithm ed25519 -out producer.pem
	node region_tag.p4 'row.parameters = {region: "east", encapsulate: true}'
	replay <<-EOF | weft-dump -j | tail -n 1 >outer.json
		0 c interest /a/1
		10 x data /a/east/1 content=hello --key producer.pem
	EOF
	same "$(jq -c '.ndn | [.name, .content_type]' outer.json)" '["/a/1",6]'
	same "$(weft-craft udp dst=6363 "payload=$(jq -r .ndn.content outer.json)" |
		weft-dump -j --key producer.pem | jq -c '.ndn | [.name, .verified]')" '["/a/east/1",true]'
}

@test "region_untag takes off a tag that another node put on" {
	node region_untag.p4 'row.parameters = {region: "east"}'
	same "$(sent <<-EOF | xargs
		0 c interest /a/east/1
		1 c interest /a/west/1
		10 x data /a/east/1
		11 x data /a/west/1
	EOF
	)" 'x interest /a/east/1 x interest /a/west/1 c data /a/1 c data /a/west/1'
	# The tagging node then gets the Data under the old name, and is left with nothing pending.
	node region_tag.p4 'row.parameters = {region: "east"}'
	same "$(sent <<<$'0 c interest /a/1\n10 x data /a/1' | xargs)" 'x interest /a/east/1 c data /a/1'
	same "$(replay --show ndn.pit <<<$'0 c interest /a/1\n10 x data /a/1')" ''
}

@test "congestion tells the producer when the queue fills, and when it has drained" {
	node congestion.p4 '.faces[0].rate = "100pps" | .ndn = {push: [
		{prefix: "/sensor", nexthops: ["c"], function: "f", parameters: {prefix: "/sensor/rate", high: 5}},
		{prefix: "/sensor/rate", nexthops: ["x"]}]}'
	same "$(sent 'select(.face == "x") | [.ndn.name, (.time | tonumber | floor)]' <<-EOF | xargs
		0 x data /sensor/{1..20}
		500 x data /sensor/21
		2000 x data /sensor/22
		2100 x data /sensor/23
	EOF
	)" '/sensor/rate/reduce 1000 /sensor/rate/restore 1002'
}

@test "priority lets a namespace overtake, and its table picks out a part of it" {
	node priority.p4 '.faces[0].rate = "100pps" |
		.ndn = {push: [{prefix: "/bulk", nexthops: ["c"]}, {prefix: "/s", nexthops: ["c"], function: "f"}]} |
		.p4.entries = [{function: "f", table: "classes", key: "alert,_", action: "level", arguments: 7}]'
	same "$(sent '[.ndn.name]' --linger 1s <<-EOF | xargs
		0 x data /bulk/{1..3}
		4 x data /s/value
		5 x data /s/alert
	EOF
	)" '/bulk/1 /s/alert /s/value /bulk/2 /bulk/3'
}

@test "heavy_hitters blocks only the heavy prefix, and only for its window" {
	node heavy_hitters.p4 'row.parameters = {threshold: 20, block: true}'
	same "$(sent '[.ndn.name | split("/")[2]]' <<-EOF | sort | uniq -c | xargs
		0 c interest /a/heavy/{1..100}
		0 d interest /a/light/{1..15}
		1000 c interest /a/heavy/{101..105}
	EOF
	)" '25 heavy 15 light'
}
