# What the benchmarks' programs share.
$(BENCHES:%=build/%): build/obj/tests/bench/shared.a
build/obj/tests/bench/shared.a: $(patsubst %.c,build/obj/%.o,$(wildcard tests/bench/shared/*.c))
