#!/usr/bin/env bats
# The installed completions, with Tab typed into the real shells.

load helpers

setup_file() {
	MAKEFLAGS='' make -s -C "$ROOT" install PREFIX="$BATS_FILE_TMPDIR/weft"
}

setup() {
	weft_setup
	need_tool tmux
	cat >node.json <<-END
		{"faces": [{"name": "uplink", "remote": "udp://$HOST:6363"},
		           {"name": "odd;\$(id)", "remote": "udp://$HOST:6364"}]}
	END
	start_weftd weftd -c node.json
	weftctl add faces live-only "remote=udp://$HOST:6365"
	SHARE=$BATS_FILE_TMPDIR/weft/share
}

# completes TYPED EXPECTED: after Tab, the line has the words of EXPECTED.
completes() {
	rm -f words
	terminal send-keys -l "$1" \; send-keys Tab \; send-keys -l 'X >words' \; \
		send-keys C-a \; send-keys -l 'echo ' \; send-keys Enter
	eventually test -s words
	same "$(<words)" "${2}X"
}

# shellcheck disable=SC2016 # one face is named to tempt the shell
completes_everything() {
	start_terminal env HOME="$PWD" XDG_DATA_DIRS="$SHARE" PATH="$SHARE/../bin:/usr/bin:/bin" "$@"
	eventually screen_has 'ready>'
	completes 'weftctl sho' 'weftctl show '
	completes 'weftctl --prom' 'weftctl --prometheus '
	completes 'weftctl show lisp.map_c' 'weftctl show lisp.map_cache '
	completes 'weftctl capture li' 'weftctl capture live-only '
	completes 'weftctl capture od' 'weftctl capture odd;$(id) '
	completes 'weftctl -s ~/weftd.sock del faces li' "weftctl -s $PWD/weftd.sock del faces live-only "
	completes "weftctl -c 'node.json' del faces u" 'weftctl -c node.json del faces uplink '
	completes 'weftctl add ndn.fib /a next' 'weftctl add ndn.fib /a nexthops='
	completes 'weftctl add ndn.fib /a nexthops=uplink,li' 'weftctl add ndn.fib /a nexthops=uplink,live-only '
	completes 'weft-replay -c node.json --face u' 'weft-replay -c node.json --face uplink '
	completes 'weft-replay --show ndn.pi' 'weft-replay --show ndn.pit '
	completes 'weft-tofino -t b' 'weft-tofino -t bmv2 '
	completes 'weft-craft ndn life' 'weft-craft ndn lifetime='
	completes 'weftd -c no' 'weftd -c node.json '
}

@test "bash completes verbs, options, tables, faces, fields and files" {
	[[ -f /usr/share/bash-completion/bash_completion ]] || missing "bash-completion is not installed"
	echo '. /usr/share/bash-completion/bash_completion; PS1="ready> "' >.bashrc
	completes_everything bash
}

@test "zsh completes them" {
	need_tool zsh
	echo "fpath=($SHARE/zsh/site-functions \$fpath); autoload compinit; compinit -u; bindkey -e; PS1='ready> '" >.zshrc
	completes_everything zsh -d
}

@test "fish completes them" {
	need_tool fish
	# Without this folder, fish would set about reading every man page.
	mkdir -p .local/share/fish/generated_completions
	completes_everything fish -C 'function fish_prompt; echo -n "ready> "; end; set fish_autosuggestion_enabled 0'
}
