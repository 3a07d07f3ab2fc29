# The libFuzzer targets, one for each tests/fuzz/NAME.c, built by clang in build/fuzz/.
#   make fuzz [F='ndn p4'] [FUZZ_TIME=300]   fuzzes each for that many CPU seconds
#   make fuzz-check                          the short, repeatable pass
FUZZ_CC   ?= clang
FUZZ_TIME ?= 300
FUZZERS   := $(patsubst tests/fuzz/%.c,%,$(wildcard tests/fuzz/*.c))

# The short pass is mostly its build, which takes a third of the time without the optimiser.
FUZZ_QUICK := $(filter fuzz-check,$(MAKECMDGOALS))
FUZZ       := build/fuzz$(if $(FUZZ_QUICK),/quick)
FUZZING     = $(if $(FUZZ_QUICK),-O0,-O1) -gline-tables-only -Werror -fsanitize=address,undefined -fno-sanitize-recover=all \
	      -fno-omit-frame-pointer -U_FORTIFY_SOURCE
FUZZ_WATCH  = -fsanitize=fuzzer-no-link -include tests/fuzz/common/confine.h -DARENA_CHUNK_SIZE=0

$(eval $(call flavour,$(FUZZ),$$(FUZZING) $$(FUZZ_PRODUCT)))
$(FUZZ)/% build/fuzz/read/%: override CC = $(FUZZ_CC)
$(FUZZ)/obj/lib/%.o $(FUZZ)/obj/cmd/%.o: FUZZ_PRODUCT = $(FUZZ_WATCH)
# Tracing comparisons finds magic numbers in bytes. On words it only takes time.
FUZZ_WORDS  = $(FUZZ_WATCH) -fno-sanitize-coverage=trace-cmp
$(FUZZ)/obj/cmd/weft-intent/%.o: FUZZ_PRODUCT = $(FUZZ_WORDS)
$(FUZZ)/obj/lib/base/suggest.o: FUZZ_PRODUCT = $(FUZZ_WORDS)

$(FUZZ)/common.a: $(patsubst %.c,$(FUZZ)/obj/%.o,$(wildcard tests/fuzz/common/*.c))
$(FUZZ)/capture: $(FUZZ)/obj/cmd/weft-dump.a
$(FUZZ)/craft: $(FUZZ)/obj/cmd/weft-craft.a
$(FUZZ)/ndn: $(FUZZ)/obj/cmd/weftd/websocket.o
$(FUZZ)/p4 $(FUZZ)/bytecode: $(FUZZ)/obj/cmd/weft-p4c.a
$(FUZZ)/eventb $(FUZZ)/sentence: $(FUZZ)/obj/cmd/weft-intent.a
$(FUZZ)/eventb $(FUZZ)/sentence: private LIBS += -lz3
$(FUZZ)/topology: $(FUZZ)/obj/cmd/weft-net/import.o $(FUZZ)/obj/cmd/weft-net/gml.o

$(FUZZERS:%=$(FUZZ)/%): $(FUZZ)/%: $(FUZZ)/obj/tests/fuzz/%.o $(FUZZ)/common.a $(FUZZ)/libweft.a
	$(CC) $(FUZZING) -fsanitize=fuzzer $(LDFLAGS) -o $@ -Wl,--start-group $^ -Wl,--end-group $(LIBS)

# The programs that no target links whole are only read by clang, for its warnings.
FUZZ_UNLINKED := $(filter-out weft-craft weft-dump weft-intent weft-p4c,$(PROGRAMS))
build/fuzz/read/%.ok: $(call find,cmd,*.c) $(HEADERS) | $(READY)
	@mkdir -p $(@D)
	$(CC) $(LANGUAGE) $(WARNINGS) $(CPPFLAGS) -Werror -fsyntax-only $(filter cmd/$*/%.c,$^)
	@touch $@

build/fuzz/seeded: tests/fuzz/seed $(wildcard tests/fuzz/*.jq tests/fuzz/*.p4 tests/fuzz/packets/*) \
		   build/tools/fuzz-script $(addprefix build/bin/,weft-craft weft-dump weft-p4c)
	tests/fuzz/seed
	@touch $@

.PHONY: fuzz fuzz-check
fuzz fuzz-check: build/fuzz/seeded $(addprefix $(FUZZ)/,$(or $(F),$(FUZZERS)))
	@tests/fuzz/run $(FUZZ) $(if $(filter fuzz,$@),$(FUZZ_TIME),check) $(or $(F),$(FUZZERS))
fuzz-check: $(FUZZ_UNLINKED:%=build/fuzz/read/%.ok)
