#!/usr/bin/env bats
# weft-net without a lab: import, draw, build, and apply to daemons on loopback.
# shellcheck disable=SC2016,SC2154 # jq has its own variables; bats sets stderr

load helpers
load networks

# refused JQ MESSAGE: of the fork.
refused() {
	fork "$1" >bad.json
	run --separate-stderr -1 weft-net build -o never bad.json
	contains "$stderr" "$2"
	[[ ! -e never ]]
}

places() { fork "$1" | weft-net build -nj | jq -r '.at | join(",")' | paste -sd ' '; }

# Each node gets a loopback address of the test's own.
on_loopback() { jq --arg net "${HOST%.*}" '.nodes |= [to_entries[] | {name: .value, address: "\($net).\(.key + 1)"}]'; }

start_triangle() {
	triangle '.namespaces[0].services = [{service: "rate_limit", rate: 50}]' | on_loopback >net.json
	weft-net build -o . net.json
	for node in a b c; do start_weftd $node -c $node.json; done
}

configs() { for node in a b c; do weftctl -s $node.sock config | jq -S '(.. | arrays) |= sort'; done; }

@test "the published topologies import whole, with delays from coordinates" {
	need_shared
	local file counts=()
	for file in "$SHARED"/topologies/{Abilene.gml,Geant2012.gml,Cogentco.gml,testbed.conf,topo-11*,topo-grid*}; do
		weft-net import "$file" >net.json
		counts+=("$(jq -r '"\(.nodes | length),\(.links | length)"' net.json)")
		holds '.[0].links | all(.delay)' net.json
	done
	same "${counts[*]}" '11,14 40,61 197,245 37,95 11,11 9,12'
	# New York is 1,145 km from Chicago.
	weft-net import --rate 1Mbps <"$SHARED/topologies/Abilene.gml" |
		holds '.[0].links[0] == {from: "New York", to: "Chicago", delay: "5.729ms", rate: "1Mbps"}'
}

@test "each format's fields are carried over, whatever the line ends" {
	printf '[nodes]\r\na: _\r\nb: _ cpu=1\r\n\r\n[links]\r\na:b delay=3ms bw=10 loss=1.5 max_queue_size=7\r\n' |
		weft-net import | holds '.[0].links == [{from: "a", to: "b", rate: "10Mbps", delay: "3ms", loss: "1.5%", queue: 7}]'
	printf '# x\nrouter\na NA 1 2\nb NA 3 4\nlink\na b 1Mbps 9 2ms 20\n' | iconv -t UTF-16 |
		weft-net import | holds '.[0].links == [{from: "a", to: "b", rate: "1Mbps", cost: 9, delay: "2ms", queue: 20}]'
	echo 'graph [ node [ id 1 label "A&amp;B" Latitude 0 Longitude 0 graphics [ x 1 ] ] node [ id 2 label "a&b" ]
		node [ id 3 Latitude 0 Longitude 18 ] edge [ source 1 target 2 LinkSpeedRaw 1e9 ] edge [ source 2 target 3 ] ]' |
		weft-net import | holds '.[0] | [.nodes[].name] == ["A&B", "a&b 2", "3"] and
			[.links[].delay] == ["5.004ms", "5.004ms"] and .links[0].rate == "1Gbps"'
}

@test "a bad topology is refused with its line" {
	run -1 weft-net import <<<$'graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ]\n]'
	contains "$output" "stdin:3: an edge's source or target"
	run -1 weft-net import <<<$'graph [\nnode [ id 1'
	contains "$output" 'the file ends'
	run -1 weft-net import <<<$'[nodes]\na: _\nb: _\n[links]\na:b delay=soon'
	contains "$output" "stdin:5: delay: 'soon'"
	run -1 weft-net import <<<hello
	contains "$output" 'not Topology Zoo GML'
}

@test "Graphviz reads a drawing, with names as they were typed" {
	need_tool dot
	fork '.nodes += ["\"a\\N&lt;"] | .namespaces[0].services = ["round_robin"]' | weft-net draw | dot -Tsvg >net.svg
	same "$(grep -c 'class="edge"' net.svg)" 4
	grep -qF '&quot;a\N&amp;lt;' net.svg
	grep -qF '+ round_robin' net.svg
}

@test "build writes what weftd accepts, for every example" {
	for name in geo-gating iot-video bandwidth-share scion lisp; do
		weft-net build -o $name "$NETWORKS/$name.json"
	done
	for file in geo-gating/{S1,SR1,Sc} iot-video/S2 bandwidth-share/{S1,Sw1} scion/core lisp/west; do
		weftd -n -c "$file.json"
	done
	same "$(stat -c %a scion/scion/core.key)" 600
	triangle | weft-net build | holds 'map([.config.ndn.fib[0].nexthops[].face]) == [["c", "b"], ["c", "a"], ["producer:c"]]'
	triangle | weft-net build --failed a,c | holds '.[0].config.ndn.fib[0].nexthops | map(.face) == ["b"]'
}

@test "services go on the path, where paths branch, or where they are told" {
	same "$(places '.namespaces[0].services = ["priority", {service: "rate_limit", rate: 1}]')" 'edge,core,mid,west west'
	same "$(places '.namespaces[0].services = ["round_robin", "count"]')" 'core edge,core,mid,east,west'
	same "$(places '.regions = [{name: "far side", nodes: ["mid", "west"]}] |
		.namespaces[0].services = [{service: "count", at: ["Far_Side", "consumers"]}]')" edge,mid,west
}

@test "shared services are one function, others one each, and a chain is one" {
	local two='.namespaces += [.namespaces[0] | .prefix = "/w"] | .traffic += [.traffic[0] | .namespace = "/w"]'
	west() { fork "$two | $1" | weft-net build | jq 'select(.node == "west").config'; }
	west '.namespaces[0].services = [{service: "rate_limit", rate: 1}] | .namespaces[1].services = [{service: "rate_limit", rate: 2}]' |
		holds '.[0] | (.functions | length == 1) and (.ndn.fib | map(.parameters | [.rate, .instance])) == [[1, 0], [2, 1]]'
	west '.namespaces[].services = ["heavy_hitter"]' | holds '.[0].functions | length == 2'
	west '.namespaces[].services = ["priority", {service: "rate_limit", rate: 1}]' |
		holds '.[0].functions | length == 1 and (.[0].name | startswith("priority+rate_limit"))'
}

@test "placement keeps to max_functions, makes room when it can, and says why when it cannot" {
	local limit='def limit($n): .nodes[] |= {name: ., max_functions: ($n[.] // 0)};'
	local two='.namespaces[0].services = ["heavy_hitter"] | .namespaces += [{prefix: "/w", producers: ["west"],
		consumers: ["west"], services: ["heavy_hitter"]}]'
	same "$(places "$limit $two | limit({west: 2})")" 'west west'
	same "$(places "$limit $two | limit({west: 1, core: 1})")" 'core west'
	refused "$limit $two | limit({west: 1})" "heavy_hitter on /w: found no room for its function on the nodes that it could use: 'west' (max_functions 1)"
	refused "$limit"' .namespaces[0].services = ["priority"] | limit({})' "'edge' has max_functions 0, but must run priority for /v"
}

@test "a user's folder extends the catalog, and all six families ship" {
	mkdir mine
	echo '{"type": "end-to-end", "source": "long.p4", "parameters": [{"name": "limit", "default": 9}]}' >mine/too_long.json
	echo '#include <endn.p4>
		control C(in metadata_t m) { apply { if (m.length > parameter<bit<32>>("limit")) { drop(); } } }
		Function(C()) main;' >mine/long.p4
	fork '.namespaces[0].services = ["too_long"]' | weft-sim --summary --catalog mine | holds '.[0].received == 0'
	fork '.namespaces[0].services = [{service: "too_long", limit: 2000}]' | WEFT_CATALOG=mine weft-sim --summary | holds '.[0].lost == 0'
	weft-net catalog -j | holds 'map(.family) | unique == ["cache", "delivery", "forwarding", "monitoring", "rewriting", "traffic"]'
}

@test "mistakes in a document are named, and nothing is written" {
	refused '.links[1].to = "eest"' "bad.json: links[1]: unknown node 'eest'; did you mean 'east'?"
	refused '.links[0].loss = 0.5' "links[0].loss: '0.5' is not a percentage"
	refused '.link = .links | del(.links)' "did you mean 'links'?"
	refused '.nodes += ["EDGE"]' "there is already a node 'EDGE'"
	refused '.version = 2' 'reads version 1'
	refused '.traffic[0].namespace = "/x"' "traffic[0]: unknown namespace '/x'"
	refused '.namespaces[0].services = ["round_robbin"]' "did you mean 'round_robin'?"
	refused '.namespaces[0].services = ["rate_limit"]' "rate_limit on /v: parameters: 'rate' is missing"
	refused '.namespaces[0].services = [{service: "weighted", weights: [1]}]' '1 given, but there are 2 producers'
	refused '.namespaces[0].services = ["count", {service: "mine", code: "#include <endn.p4>\n\ncontrol C(in metadata_t m) { apply { oops(); } }\nFunction(C()) main;"}]' 'mine on /v: P4:3:'
	refused '.namespaces[0].services = [range(17) | "count"]' 'the limit is 16'
	fork '.intents = ["kept"]' | weft-net build -n
}

@test "apply sends only what changed, and reroutes around a failed link" {
	start_triangle
	same "$(weft-net apply -s . net.json)" ''
	jq '.namespaces[0].services[0].rate = 60' net.json >new.json
	weft-net apply -njs . new.json | holds 'map([.node, .add, .row.parameters.rate]) == [["c", "ndn.fib", 60]]'
	weft-net apply -js . new.json | holds '. == [{node: "c", added: 0, changed: 1, removed: 0}]'
	weftctl -s c.sock -j show functions | holds '.[0].loads == 1'
	weft-net apply -s . --failed a,c new.json
	weftctl -s a.sock -j show ndn.fib /c | holds '.[0].nexthops | map(.face) == ["b"]'
	jq '.namespaces[0].services = ["priority"] | .nodes[1].cache = 5 | .nodes[] |= (.control = .name + ".sock")' net.json | weft-net apply
	weftctl -s c.sock -j show functions | holds 'map(.name[:8]) == ["priority"]'
	weftctl -s b.sock config | holds '.[0].ndn.cs_capacity == 5'
}

@test "when one daemon refuses, all are as they were" {
	start_triangle
	local before
	before=$(configs)
	# Only the last daemon can find out that it cannot listen there.
	jq '.namespaces[0].services = ["priority"] | .links[0].delay = "30ms" | .nodes[0].cache = 5 |
		.nodes[2].config.faces = [{name: "x", local: "unix:///dev/null/x"}]' net.json >new.json
	run -1 weft-net apply -s . new.json
	contains "$output" "node 'c' refused, so all were rolled back"
	same "$(configs)" "$before"
	rm c.sock
	run -1 weft-net apply -s . new.json
	contains "$output" "nothing was changed: node 'c'"
}

@test "the Ansible playbook deploys a build" {
	need_tool ansible-playbook
	jq -n '{nodes: ["edge", "core"], links: [{from: "edge", to: "core"}], services: [{service: "count", at: "core"}]}' |
		on_loopback | weft-net build -o out
	echo '{}' >empty.json
	for node in edge core; do
		mkdir $node
		start_weftd $node/weftd -c empty.json
		echo "$node weft_directory=$PWD/$node weft_runtime=$PWD/$node" >>inventory
	done
	HOME=$PWD LC_ALL=C.UTF-8 ANSIBLE_REMOTE_TMP=$PWD/tmp ANSIBLE_PIPELINING=1 ansible-playbook -c local -i inventory \
		-e "build=$PWD/out weft_service=false ansible_python_interpreter=/usr/bin/python3" \
		"$ROOT/examples/ansible/deploy.yml" </dev/null >ansible.log 2>&1
	NDN_CLIENT_TRANSPORT=unix://$PWD/core/ndn.sock background weft-ndn serve /core/file inventory
	fetched() { NDN_CLIENT_TRANSPORT=unix://$PWD/edge/ndn.sock weft-ndn get /core/file | cmp - inventory; }
	eventually fetched
	weftctl -s core/weftd.sock -j show functions | holds '.[0].runs > 0'
}
