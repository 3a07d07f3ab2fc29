#!/usr/bin/env bats
# An installed copy, and the package's systemd unit.
# shellcheck disable=SC2154 # namespace and run set variables

load helpers

UNIT=$ROOT/debian/weft.weftd.service

make_there() { MAKEFLAGS='' make -s -C "$ROOT" "$@"; }
setting() { sed -n "s/^$1=//p" "$UNIT"; }

@test "make install honours DESTDIR and PREFIX, and uninstall leaves no file" {
	(umask 077 && make_there install DESTDIR="$PWD/a stage" PREFIX=/opt/weft)
	same "$(find 'a stage' -not -type d -not -path '*/opt/weft/*')" ""
	same "$(find 'a stage/opt/weft' -not -perm -o+r)" ""
	[[ -f 'a stage/opt/weft/share/man/man8/weftd.8' ]]
	make_there uninstall DESTDIR="$PWD/a stage" PREFIX=/opt/weft
	same "$(find 'a stage' -not -type d)" ""
}

@test "with the checkout gone, every installed program does its main job" {
	need_root
	make_there install PREFIX="$PWD/installed"
	cp "$ROOT/tests/main-jobs" .
	# shellcheck disable=SC2016 # the inner shell expands it
	PATH=$PWD/installed/bin:/usr/bin:/bin timeout 120 \
		unshare --mount sh -c 'mount -t tmpfs none "$1" && exec ./main-jobs' - "$ROOT" >worked 3>&-
	same "$(sort worked)" "$(find "$ROOT/cmd" -mindepth 1 -maxdepth 1 -printf '%f\n' | sort)"
}

@test "systemd accepts the unit, and finds it little exposed" {
	need_peer systemd-analyze
	sed "s|/usr/bin/|$ROOT/build/bin/|" "$UNIT" >weftd.service
	same "$(systemd-analyze verify --man=no "$PWD/weftd.service" 2>&1 | grep weftd)" ""
	systemd-analyze security --offline=true --threshold=30 "$PWD/weftd.service"
}

# calls NAME...: the system calls of those names and groups.
calls() {
	local name
	for name; do
		[[ $name == @* ]] || { echo "$name" && continue; }
		# shellcheck disable=SC2046 # one word each
		calls $(systemd-analyze syscall-filter "$name" | sed -n 's/^  *\([^ #]\)/\1/p')
	done
}

allowed_calls() {
	local -A allowed
	local words name
	while read -ra words; do
		for name in $(calls "${words[@]#\~}"); do
			allowed[$name]=1
			[[ ${words[0]} != '~'* ]] || unset "allowed[$name]"
		done
	done < <(setting SystemCallFilter)
	printf '%s\n' "${!allowed[@]}" | sort
}

@test "the unit's capabilities, address families and system calls suffice for every kind of face" {
	need_root
	need_tool strace socat setpriv ping
	need_peer systemd-analyze
	namespace node
	ip -n "$node" link add wire type veth peer name plain
	ip -n "$node" address add 192.0.2.1/24 dev wire
	for device in wire plain; do ip -n "$node" link set "$device" up; done
	# The user may be unable to reach this folder and the checkout, so it gets them as /mnt.
	cp "$ROOT"/build/bin/{weftd,weft-p4c} "$ROOT/examples/p4/round_robin.p4" .
	cat >node.json <<-'END'
		{"faces": [{"name": "apps", "local": "unix:///mnt/apps.sock"}, {"name": "udp", "local": "udp://[::1]:363"},
		           {"name": "tcp", "local": "tcp://127.0.0.1:6363"}, {"name": "ws", "local": "ws://127.0.0.1:9696"},
		           {"name": "self", "remote": "tcp://127.0.0.1:6363"}, {"name": "far", "remote": "udp://192.0.2.2:6363"},
		           {"name": "tun", "local": "tun://site"}, {"name": "ether", "local": "ether://plain", "remote": "ether://[02:00:00:00:00:09]"},
		           {"name": "xdp", "local": "xdp://wire", "remote": "ether://[02:00:00:00:00:09]"}],
		 "workers": 2, "functions": [{"name": "turns", "source": "round_robin.p4"}],
		 "ndn": {"fib": [{"prefix": "/far", "nexthops": ["far", "ether", "xdp"]}],
		         "strategies": [{"prefix": "/far", "strategy": "multicast"}]},
		 "ip": {"interfaces": [{"face": "tun", "addresses": ["10.0.0.1/24"], "host_addresses": ["10.0.0.2/24"]}]}}
	END
	chown nobody .
	capabilities=-all$(setting AmbientCapabilities | sed 's/ \?CAP_/,+/g' | tr '[:upper:]' '[:lower:]')
	background socat -u UNIX-RECV:notify.sock,mode=666 CREATE:notified
	eventually test -S notify.sock
	# shellcheck disable=SC2016 # the inner shell expands it
	NOTIFY_SOCKET=/mnt/notify.sock background ip netns exec "$node" sh -c 'mount --bind . /mnt &&
		mount -t tmpfs -o mode=755 none /dev/net && mknod -m 666 /dev/net/tun c 10 200 && exec "$@"' - \
		setpriv --reuid nobody --clear-groups --no-new-privs --{inh-caps,ambient-caps,bounding-set}="$capabilities" \
		strace -f -o /mnt/trace /mnt/weftd -c /mnt/node.json -s /mnt/weftd.sock 2>weftd.log
	tracer=$!
	eventually grep -x READY=1 notified

	ip netns exec "$node" ping -c 1 -W 10 10.0.0.1
	run -1 weft-ndn ping -s "$PWD/apps.sock" -c 3 -i 1ms -t 50ms /far
	weftctl -j stats | jq -e '[.faces | .far, .ether, .xdp | .packets_out] | min > 0'
	weftctl add faces later local=tun://later
	weftctl save
	daemon=$(awk '{ print $1; exit }' trace)
	kill -HUP "$daemon"
	eventually grep 'weftd: reloaded' weftd.log
	kill "$daemon"
	wait "$tracer"

	same "$(sed -n 's/^[0-9]* *\([a-z0-9_]*\)(.*/\1/p' trace | sort -u | comm -23 - <(allowed_calls))" ""
	same "$(grep -oP 'socket(pair)?\(\KAF_\w+' trace | sort -u)" "$(setting RestrictAddressFamilies | tr ' ' '\n' | sort)"
	run -1 grep -E 'PROT_WRITE.PROT_EXEC|mprotect.*PROT_EXEC' trace
}
