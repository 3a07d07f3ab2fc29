LIBS += -lxdp -lbpf
# The bare relay that weftd is measured against uses the same sockets.
build/bench/xdp-peer: build/obj/cmd/weftd.a
