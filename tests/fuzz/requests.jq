# Batches of requests, from the first configuration of nodes.jq and those of the other targets.
def call(method; params): {method: method, params: params};
def tables: ({faces, functions}, (to_entries[] | .key as $section | .value | objects | with_entries(.key |= "\($section).\(.)")))
	| to_entries[] | select(.value | type == "array");

([.config[], .ip[1] | tables] + [
	{key: "p4.entries", value: [{function: "priority", table: "classes", key: "alert,_", action: "level", arguments: 7}]},
	{key: "p4.meters", value: [{function: "rate_limit", name: "limit", index: 1, rate: 5, burst: 2}]},
	{key: "p4.counters", value: [{function: "rate_limit", name: "excess", index: 1}]},
	{key: "p4.registers", value: [{function: "round_robin", name: "turn", index: 0, value: 3}]},
	{key: "ndn.rib", value: [{prefix: "/x/y", face: "up", cost: 3, capture: true}]},
	{key: "ip.neighbours", value: [{address: "10.2.0.2", face: "eth", mac: "02:00:00:00:00:07"}]},
	{key: "scion.hops", value: .scion[2].scion.hops}] | unique_by(.key)[]
	| {table: .key} as $table | ($table + {rows: .value[:2]}) as $rows | [.value[0] | first(.[]?, .) | tostring] as $keys
	| [call("add"; $rows), call("lookup"; $table + {keys: $keys}), call("show"; $table + {pattern: "*\($keys[0])*", limit: 1})],
	  [call("begin"; {}), call("show"; $table + {limit: 1}), call("del"; $rows),
		call("show"; $table + {cursor: "last", from: "/", to: "z"}), call("add"; $rows)]),
[call("begin"; {}), call("set"; {settings: {"ndn.store": "statistical", "lisp.mtu": 1400, "bpp.steps": 9}}), call("commit"; {})],
[call("apply"; {config: .ip[1], directory: "."}), call("config"; {}), call("stats"; {})],
[call("tables"; {}), call("describe"; {table: "faces"}), call("inject"; {data: "00ff", time: "1.5", link: 1, direction: "in"})]
