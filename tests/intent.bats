#!/usr/bin/env bats
# weft-intent's stages: reading, proving, finding conflicts, and the library.

load helpers

NET=$ROOT/examples/abilene/net.json
THESIS=$ROOT/examples/abilene/intents.txt
LIBRARY=$ROOT/cmd/weft-intent/intents

intent() { weft-intent "$1" -n "$NET" "${@:2}"; }

# fails VERB CAUSE ARGUMENT...: status 1, the cause on standard error, and no document.
fails() {
	run -1 --separate-stderr intent "$1" "${@:3}"
	contains "${stderr?}" "$2"
	[[ $1 != compile ]] || same "$output" ""
}

# mutate FILE SCRIPT: puts an edited file of the library into ./mutant.
mutate() {
	rm -rf mutant && mkdir mutant
	sed "$2" "$LIBRARY/$1" >"mutant/$1"
	! cmp -s "$LIBRARY/$1" "mutant/$1"
}

@test "the thesis's intents are read, and their JSON is read back" {
	intent parse -j "$THESIS" >parsed
	same "$(jq -r .intent parsed | xargs)" \
		"serve_only serve_only serve_all rate_limit rate_limit priority prefetch avoid_congestion"
	same "$(sed -n 7p parsed | jq -c .slots)" \
		'{"namespace":"/UrgentContent","region":"east coast","rate":20,"rate_unit":"requests/day"}'
	same "$(intent parse -j <parsed)" "$(cat parsed)"
	contains "$(intent parse "$THESIS")" "comes from the region east coast, so the nodes outside it"
}

@test "every sample is read as its own template" {
	weft-intent templates -j | jq -r '.samples[]' | sed -E '
		s/\{producers\}/Denver/; s/\{producers\}/Atlanta/; s/\{producers\}/Indianapolis/
		s/\{weights\}/50%/g; s/\{namespace\}/\/Video/; s/\{alias\}/\/Movies/
		s/\{producer\}/Denver/; s/\{(offload|on_failure_of)\}/Kansas City/
		s/\{region\}/west coast/; s/\{rate\}/5 requests per minute/; s/\{duration\}/2 h/
		s/\{time_range\}/9am and 5pm/; s/\{utilization\}/80%/; s/\{mechanism\}/round robin/
		s/\{priority\}/low/; s/\{action\}/block/; s/\{pattern\}/push/' >samples
	same "$(intent parse -j samples | jq -r .intent)" \
		"$(weft-intent templates -j | jq -r '.intent as $name | .samples[] | $name')"
}

@test "at least 85% of the paraphrases are understood, and no sentence is misread" {
	for file in "$ROOT"/tests/intents/*.txt; do
		"$ROOT/tests/intents/score" "$file" | tee /dev/stderr | tail -n 1 |
			jq -e '.misread == 0 and .understood >= 0.85 * (.understood + .refused)'
	done
}

@test "a refusal has its cause and the nearest samples, on its own line of JSON" {
	printf '%s\n' 'Do not cache /Video for 1 h' 'Cache /Vidoe for 1 h' 'Cache /Video' \
		'Cache /Video for 2 h' 'Keep links under 120%' 'Cache /Video for 1 h when it rains' \
		'Denvr can serve all requests for /Video' >lines
	run -1 --separate-stderr intent parse -j lines
	contains "${lines[0]}" "'not' is a negation"
	contains "${lines[0]}" '"Cache {namespace} for {duration}"'
	contains "${lines[1]}" "unknown namespace '/Vidoe'; did you mean '/Video'?"
	contains "${lines[2]}" "the slot 'duration' of cache is missing"
	contains "${lines[3]}" '"duration":2,"duration_unit":"h"'
	contains "${lines[4]}" "120% is out of range"
	contains "${lines[5]}" "'rains'"
	contains "${lines[6]}" "did you mean 'Denver'?"
	contains "${stderr?}" "lines:3: "
}

@test "JSON is checked as sentences are, and huge input is refused" {
	{
		echo '{"intent":"cash","slots":{}}'
		echo '{"intent":"cache","slots":{"namespace":"/Video","duration":5}}'
		echo '{"intent":"cache","slots":{"namespace":"/Video","duraton":5}}'
		echo '{"intent":"serve_all","slots":{"namespace":"/Video","producer":7}}'
		echo '{"intent":'
		printf 'the %.0s' {1..200} && echo
		printf 'Denver and %.0s' {1..200} && echo
	} >lines
	run -1 --separate-stderr intent parse -j lines
	same "$(jq -s 'map(select(.error)) | length' <<<"$output")" 7
	contains "${lines[0]}" "did you mean 'cache'"
	contains "${lines[1]}" "duration_unit is wanted"
	contains "${lines[5]}" "at most 100 words"
}

@test "on a terminal it asks for what is missing" {
	need_tool script
	printf '%s\n' 'Limit /MyApp at Denver' 'lots' '50 per second' |
		script -qec "weft-intent parse -n '$NET'" /dev/null >screen
	contains "$(cat screen)" "Which rate?"
	contains "$(cat screen)" "Denver serves at most 50 requests/s for /MyApp"
}

@test "only the operator's intent may cover all namespaces" {
	intent parse 'Block heavy hitters' 'Cache everything for 1 h'
	intent parse --application shop 'Block heavy hitters for /MyApp'
	fails parse "must name its namespace" --application shop 'Block heavy hitters'
	fails parse "must name its namespace" -a shop 'Cache everything for 1 h'
}

@test "machines are printed from the context to the concrete one" {
	run -0 intent machine 'Balance /Video between Denver and Kansas City'
	contains "$output" "partition(Producers, {NoProducer}, {Denver}, {Indianapolis}, {KansasCity}"
	contains "$output" "slotProducers = {Denver, KansasCity}"
	contains "$output" "MACHINE load_balance_always_round_robin REFINES load_balance_always"
}

@test "the generated function is P4 that compiles by itself" {
	intent p4 -q 'Balance /Video between Denver and Atlanta' 'Keep /Video links under 80%' >function.p4
	contains "$(cat function.p4)" "flow_currentPosition.write("
	[[ $(cat function.p4) != *flow_rounds* ]]
	weft-p4c -o function.p4o function.p4
}

@test "obligations of every kind are written as SMT-LIB, which z3 confirms" {
	need_tool z3
	intent prove --smtlib scripts 'Balance /Video between Denver and Atlanta'
	same "$(find scripts -type f | awk -F. '{ print $(NF - 1) }' | sort -u | xargs)" \
		"DLF EXC GRD INV REG SIM WD"
	same "$(for file in scripts/*toNext*; do cat "$file" && echo '(reset)'; done | z3 -in | sort -u)" unsat
}

@test "mutated machines fail the right obligation, with a counterexample" {
	local balance='Balance /Video between Denver and Atlanta'
	local limit='Limit /Video at Denver to 5 requests/s'

	mutate round_robin.pattern 's/@advance .*/@advance currentPosition := currentPosition/'
	fails compile "toNext/fair/INV fails" -L mutant "$balance"
	contains "${stderr?}" "counterexample: served(1) = "
	mutate round_robin.pattern 's/currentPosition := 0/currentPosition := 2/'
	fails prove "INITIALISATION/within/INV fails" -L mutant "$balance"
	mutate round_robin.pattern '/@active/d'
	fails prove "toNext/active/GRD fails" -L mutant "$balance from 9am to 5pm"
	mutate round_robin.pattern 's/@send .*/@send ipktDestination := NoProducer/'
	fails prove "toNext/ipktDestination/SIM fails" -L mutant "$balance"
	mutate rate_limit.machine '/EVENT serve/,/END/d'
	fails prove "step3/DLF fails" -L mutant "$limit"
	mutate rate_limit.machine '/EVENT serve/,/END/s/@step step = Act/& @more ipktQueue > 0/'
	fails prove "step3/DLF fails" -L mutant "$limit"
	mutate serve_only.machine '/EVENT leave/,/END/{/@outside/d}'
	fails prove "fromRegion/leave/EXC fails" -L mutant 'Denver can only serve /Video to the west coast'
}

@test "a natural number that could outgrow its register is refused" {
	mutate token_bucket.pattern 's/@token due ≤ now + Tolerance/& ∧ admitted + due ∗ 4 ≥ 0/'
	fails prove "admit/token/REG fails" -L mutant 'Limit /Video at Denver to 5 requests/s'
}

@test "what Z3 cannot decide is refused" {
	mkdir hard
	cat >hard/cubes.pattern <<-'EOF'
		PATTERN cubes REFINES priority
		VARIABLES ipktX ipktY ipktZ
		INVARIANTS
		  @x ipktX : 1..100000000 @y ipktY : 1..100000000 @z ipktZ : 1..100000000
		  @fermat ipktX * ipktX * ipktX + ipktY * ipktY * ipktY /= ipktZ * ipktZ * ipktZ
		END
	EOF
	fails compile "fermat/INV is unknown" -L hard --timeout 100ms 'Give /Video high priority'
}

@test "conflicts are found across templates and nested namespaces, with a packet" {
	local gate='Denver can only serve /MyApp to the west coast'

	fails compile "\"$gate\"" "$gate" 'Balance /MyApp/live between Denver and Atlanta'
	contains "${stderr?}" '"Balance /MyApp/live between Denver and Atlanta"'
	contains "${stderr?}" "packet: an Interest for /MyApp/live/x from "
	fails compile conflict "$gate" 'Limit /MyApp at Atlanta to 9/s and offload the rest to Denver'
	fails compile conflict 'Denver can serve all requests for /MyApp' "$gate"
	fails compile conflict 'Give everything low priority' 'Give /Video high priority'
	fails compile conflict 'Push /Video to consumers' 'Deliver /Video/live by pull'
	fails compile conflict 'Map /Old to /Video' 'Map /Old to /MyApp'
	fails compile "at 16:" 'Denver should serve /Video from 15:00 to 17:00' \
		'Atlanta should serve /Video from 16:00 to 18:00'
}

@test "intents that only look alike do not conflict" {
	intent prove 'Denver should serve /Video from 15:00 to 17:00' \
		'Atlanta should serve /Video from 17:00 to 18:00' \
		'Cache /Video in the east coast for 1 h' 'Cache /Video in the west coast for 2 h' \
		'Give /Video/a high priority' 'Give /Video/ab low priority' 'Give /Video/a high priority' \
		'Balance /MyApp between Denver and Atlanta' 'Block heavy hitters' \
		'Limit /MyApp at Denver to 9/s and offload the rest to Atlanta'
}

@test "a compiled document remembers its intents" {
	intent compile -q 'Give /Video high priority' >one.json
	weft-intent compile -q -n one.json 'Cache /Video for 1 h' >two.json
	same "$(cat two.json)" "$(intent compile -q 'Give /Video high priority' 'Cache /Video for 1 h')"
	NET=two.json fails compile 'intents[0]: "Give /Video high priority"' 'Give /Video low priority'
}

@test "a user's folder adds a template, from samples alone" {
	cp -R "$ROOT/examples/abilene/library" mine
	same "$(WEFT_INTENTS=mine intent parse -j 'From the WEST COAST, please deny /Video requests')" \
		'{"intent":"embargo","slots":{"namespace":"/Video","region":"west coast"}}'
	contains "$(intent p4 -L mine 'Block /Video in the east coast')" "action on_refuse()"
	fails parse "negation" -L mine 'Never block /Video in the east coast'

	sed -i 's/ipktDropped := TRUE/ipktDropped := 1/' mine/embargo.machine
	fails compile "mine/embargo.machine:" -L mine 'Block /Video in the east coast'
	echo 'MACHINE broken VARIABLES x INVARIANTS @a x ∈' >mine/broken.machine
	fails parse "mine/broken.machine:2: expected" -L mine 'Give /Video high priority'
}

@test "a formula or a phrase that is small only as it is written is refused" {
	local block='Block /Video in the east coast'
	cp -R "$ROOT/examples/abilene/library" mine
	sed -i "s/^INVARIANTS/& @least min({$(printf 'step, %.0s' {1..60}) 1}) ≥ 0/" mine/embargo.machine
	fails p4 'too large once it is written out' -L mine "$block"
	jq -n '{synonyms: ["c20"], words: ({c0: "a | b"}
		+ ([range(20) | {key: "c\(. + 1)", value: ("<c\(.)> | " * 8 + "a")}] | from_entries))}' >mine/words.json
	fails parse 'too large with its classes written out' -L mine "$block"
}

@test "an installed copy finds its library" {
	mkdir -p prefix/bin prefix/share/weft
	cp "$(command -v weft-intent)" prefix/bin
	cp -R "$LIBRARY" prefix/share/weft
	same "$(prefix/bin/weft-intent templates -j | wc -l)" 12
}
