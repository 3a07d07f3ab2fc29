#!/usr/bin/env bats
# What every program promises, and that the manual's transcripts are true.

load helpers

programs() { find "$ROOT/cmd" -mindepth 1 -maxdepth 1 -printf '%f\n'; }

@test "every program has help, a version, and status 2 for bad usage" {
	for program in $(programs); do
		contains "$("$program" -h)" "Usage: $program "
		[[ $("$program" --version) =~ ^$program\ [0-9]+\.[0-9]+\.[0-9]+$ ]]
		run -2 "$program" --no-such-option
	done
}

@test "every option is in its program's manual, and every program in the completions" {
	for program in $(programs); do
		manual=$(cat "$ROOT/man/$program".[18])
		for option in $("$program" --complete -- | grep -vE '^--(help|version)$'); do
			[[ $manual == *" ${option#-}"* ]] || { echo "$program $option is not in its manual" && false; }
		done
		grep -qE "^complete .* $program( |$)" "$ROOT/completions/weft.bash"
		grep -qE "^#compdef.* $program( |$)" "$ROOT/completions/weft.zsh"
		grep -qE "^for program in.*[ {,]${program#weft-}[ ,}]" "$ROOT/completions/weft.fish"
	done
}

@test "the README, the tour and the page on intents show what their commands really print" {
	need_live
	cp -R "$ROOT/examples" .
	for page in README.md docs/{tour,intents}.md; do
		"$ROOT/tests/transcript" "$ROOT/$page" 3>&- | diff -u "$ROOT/$page" -
	done
}
