#!/usr/bin/env bats
# What every program promises, and that an installed copy works without the checkout.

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
	done
}

@test "make install honours DESTDIR and PREFIX, and uninstall leaves no file" {
	MAKEFLAGS='' make -s -C "$ROOT" install DESTDIR="$PWD/stage" PREFIX=/opt/weft
	PATH=$PWD/stage/opt/weft/bin:/usr/bin:/bin stage/opt/weft/share/weft/examples/demo.sh >demo
	grep -q 'data /video/seg=0' demo
	[[ -f stage/opt/weft/share/man/man8/weftd.8 ]]
	MAKEFLAGS='' make -s -C "$ROOT" uninstall DESTDIR="$PWD/stage" PREFIX=/opt/weft
	same "$(find stage -type f)" ""
}

@test "the README and the tour show what their commands really print" {
	ln -s "$ROOT/examples" .
	for page in README.md docs/tour.md; do
		"$ROOT/tests/transcript" "$ROOT/$page" 3>&- | diff -u "$ROOT/$page" -
	done
}
