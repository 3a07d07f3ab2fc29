#!/usr/bin/env bats
# weftd's forwarding and link service against the real NFD's, where that is on PATH.

load applications

# Both in one namespace: NFD on port 6363 and weftd on 7001.
setup() {
	weft_setup
	need_peer nfd nfdc ndnget ndnserve
	need_root
	export HOME=$PWD NDN_CLIENT_PIB=pib-memory: NDN_CLIENT_TPM=tpm-memory:
	namespace LAB
	sed "s|path SOCKET|path $PWD/nfd.ndn|" "$ROOT/tests/interop/nfd.conf" >nfd.conf
	at_background nfd ip netns exec "$LAB" nfd -c nfd.conf 2>nfd.log
	NETNS=$LAB start_node weft '.faces += [{name: "peers", local: "udp://127.0.0.1:7001"}]'
	eventually at nfd nfdc route list origin app
}

@test "random Interests, Data and Nacks have the same outcome in both" {
	need_tool python3
	run -0 ip netns exec "$LAB" python3 "$ROOT/tests/interop/twins.py" "${SEED:-1}" \
		6363 "$PWD/nfd.ndn" 7001 "$PWD/weft.ndn"
	echo "# $output" >&3
}

# lossy PERCENT: relays between NFD, to which it is port 7002, and weftd, to which it is 7003.
lossy() {
	exec ip netns exec "$LAB" python3 -c '
import random, select, socket, sys
ends = [socket.socket(type=socket.SOCK_DGRAM) for _ in "ab"]
for end, near, far in zip(ends, (7002, 7003), (6363, 7001)):
    end.bind(("127.0.0.1", near))
    end.connect(("127.0.0.1", far))
rng = random.Random(1)
print("ready", flush=True)
while True:
    for end in select.select(ends, [], [])[0]:
        frame = end.recv(9000)
        if rng.randrange(100) >= int(sys.argv[1]):
            ends[end is ends[0]].send(frame)
' "$1"
}

@test "reliability mends lost fragments in both directions, with no Interest sent twice" {
	need_tool python3
	background lossy 3 >relay.log
	eventually grep -q ready relay.log
	at nfd nfdc face create udp4://127.0.0.1:7002 mtu 1000 reliability on
	at weft nfdc face create udp4://127.0.0.1:7003 mtu 1000 reliability on
	at nfd nfdc route add /weft udp4://127.0.0.1:7002
	at weft nfdc route add /nfd udp4://127.0.0.1:7003
	sample 400000
	at weft serving /weft/v=1 sample
	at_background nfd ndnserve -q /nfd/v=1 <sample
	eventually at nfd nfdc route show /nfd
	for way in "nfd /weft" "weft /nfd"; do
		at "${way% *}" ndnget -q -p fixed -s 4 -r 0 -l 15000 "${way#* }/v=1" | cmp - sample
	done
	same "$(at weft weftctl -j show ndn.links 'udp*7003' |
		jq -c '[.fragmented, .reassembled, .retransmitted > 0]')" "[50,50,true]"
}
