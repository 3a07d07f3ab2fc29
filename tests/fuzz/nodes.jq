# The nodes of each target. A script's first byte is a place in its list, so add only at the end.
# Bounds are small, to be met by a few packets.
def functions(names): [names | {name: ., object: "\(.).p4o"}];
def tun(name): {name: name, local: "tun://\(name)"};

def ndn: {
	faces: [{name: "peers", local: "udp://192.0.2.1:6363"}, {name: "app", remote: "unix:///app"},
		{name: "up", remote: "udp://192.0.2.2:6363", mtu: 256},
		{name: "slow", remote: "udp://192.0.2.3:6363", rate: "100kbps", queue: 4},
		{name: "lan", local: "ether://lan"}, {name: "ws", remote: "ws://127.0.0.1:9696"}],
	ndn: {cs_capacity: 4, pit_capacity: 8, fib: [{prefix: "/a", nexthops: ["up", "slow"]}]}};

def ndn_patterns: ndn | .ndn += {
	fib: [{prefix: "/a", nexthops: ["up", "slow"]}, {prefix: "/b", nexthops: ["up", "slow"]},
		{prefix: "/s", nexthops: ["up"], pattern: "subscribe"},
		{prefix: "/t", nexthops: ["cs", "up"], pattern: "stateless"}],
	push: [{prefix: "/t", nexthops: ["slow", "cs"]}], regions: ["/r"], unsolicited: "admit-all",
	cache: [{prefix: "/b", policy: "lfu", capacity: 2, lifetime: "1s"}], hop_limit: 9,
	strategies: [{prefix: "/a", strategy: "adaptive"}, {prefix: "/b", strategy: "multicast"}],
	links: [{face: "up", reliability: true}, {face: "app", local_fields: true},
		{face: "slow", congestion_marking: true, congestion_threshold: 100}]};

def ndn_functions: ndn | .functions = functions("region_tag", "region_untag", "priority")
	| .ndn += {store: "dictionary", on_miss: {function: "priority"}, on_expiry: {function: "priority"}, fib: [
		{prefix: "/a", nexthops: ["up"], function: "region_tag", parameters: {region: "r"}},
		{prefix: "/b", nexthops: ["up"], function: "region_untag", parameters: {region: "r", encapsulate: true}},
		{prefix: "/s", nexthops: ["up"], function: "region_tag", parameters: {region: "r", encapsulate: true}}]};

def scion: {scion: {topology: "topology.json", router: "br1", master_key: "keys/master0.key"}};

def ip: {
	faces: [tun("site"), {name: "lan", local: "ether://lan"}, tun("slow") + {rate: "100kbps", queue: 4, mtu: 1280},
		tun("thin") + {mtu: 100}],
	ip: {interfaces: [{face: "lan", addresses: ["10.2.0.1/24", "fd02::1/64"]}],
		routes: [{prefix: "10.1.0.0/24", face: "site"}, {prefix: "fd01::/64", face: "site"},
			{prefix: "10.3.0.0/24", face: "slow"}, {prefix: "fd03::/64", face: "slow"},
			{prefix: "10.4.0.0/24", face: "thin"}, {prefix: "10.5.0.0/24", action: "reject"}]}};

def bpp: ip | .bpp = {node_id: 2, max_statelets: 2, paths: [{id: 1, face: "lan", via: "10.2.0.2"}], rules: [
	{port: 7, program: "sum queue_time meta[0]; append node_id meta[1]", metadata: [0, 0, 0]},
	{port: 8, action: "strip"}, {port: 9, program: "put hops state[1]", profile: "template", mtu: 1280}]};

def behaviours: ip | .functions = functions("stamp") | .ip.behaviours = [{protocol: "udp", function: "stamp", parameters: {node: 7}}];

def servers: {map_servers: [{address: "192.0.2.10", key: "secret"}]};
def lisp(section): {faces: [tun("site"), tun("wan")], lisp: ({rlocs: ["192.0.2.11"], source_ports: 0} + section),
	ip: {routes: [{prefix: "10.1.0.0/24", face: "site"}, {prefix: "fd01::/64", face: "site"},
		{prefix: "0.0.0.0/0", face: "wan"}]}};
def xtr(section): lisp(servers + {database: [{eid: "10.1.0.0/24"}, {eid: "fd01::/64"}], cache_size: 3,
	hold_packets: 2, map_cache: [{eid: "10.2.0.0/24", rlocs: ["192.0.2.12"]}]} + section);
def sites: {sites: [{eid: "10.1.0.0/16", key: "secret"}, {eid: "fd00::/8", iid: 7, key: "secret", proxy_reply: true}],
	rtrs: [{address: "192.0.2.13", key: "secret"}]};

def everything: reduce (ndn_functions, (bpp | .faces[1].name = "eth" | .faces[1].local = "ether://eth"
	| .ip.interfaces[0].face = "eth" | .bpp.paths[0].face = "eth"), scion) as $part ({}; . + $part + {faces: (.faces + $part.faces)})
	| .lisp = xtr({}).lisp | .functions += functions("rate_limit", "round_robin") | .faces |= map(select(.name != "thin" and .local != "tun://slow"))
	| del(.ip.routes[2:5]);

{
	ndn: [ndn, ndn_patterns, ndn_functions],
	scion: [(scion | .scion.bfd = false), (scion | .scion += {scmp_authentication: true, packet_too_big: true}),
		(scion | .scion += {mode: "table", bfd: false, hops: [{seg_id: 1, timestamp: 1790000000, exp_time: 63,
			cons_ingress: 1, cons_egress: 2, mac: "010203040506"}]})],
	ip: [ip, bpp, behaviours],
	lisp: [xtr({rlocs: ["192.0.2.11", "2001:db8::11"], nat_pool: ["203.0.113.0/30", "2001:db8:9::/126"]}),
		{lisp: ({rlocs: ["192.0.2.11"], source_ports: 0} + sites)},
		lisp(servers + {roles: ["rtr"], eid_space: ["10.0.0.0/8"]}),
		xtr({nat_traversal: "oor"}), xtr({nat_traversal: "lispers.net", name: "x", roles: ["mobile-node"]}),
		lisp({lispers_net: "."}),
		lisp({roles: ["pitr", "petr"], eid_space: ["10.0.0.0/8"], map_resolvers: ["192.0.2.10"],
			deny: [{prefix: "10.9.0.0/16", match: "inner-source"}]})],
	bytecode: [ndn + {ip: (ip.ip | {routes: .routes[:1], behaviours: [{protocol: "udp", function: "f"}]})}
		| .faces = .faces[1:4] + [tun("site")]
		| .ndn += {on_miss: {function: "f"}, on_expiry: {function: "f"}} | .ndn.fib[0].function = "f"],
	config: [everything, ndn_patterns, behaviours, xtr(sites + {roles: ["xtr", "map-server"]})],
	readers: [(("front-coded", "statistical", "dictionary") as $store | ndn
			| .ndn += {store: $store, fib: [{prefixes_from: "input", nexthops: ["up"]}]}),
		{ndn: {trusted_keys: ["input"]}}, {ndn: {key: "input", key_name: "/k"}}, (scion | .scion.master_key = "input")]
}
