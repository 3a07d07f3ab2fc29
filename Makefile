# Targets: all deps demo test test-arm64 lint bench install uninstall deb clean.

VERSION  = 0.1.0
PREFIX  ?= /usr/local
CFLAGS  ?= -O2 -g
JOBS    ?= $(shell nproc)

# Programs as users get them go to build/; the copies that tests run go to build/san/.
SANITIZE = -O1 -g1 -Werror -fsanitize=address,undefined -fno-sanitize-recover=all \
	   -fno-omit-frame-pointer
WARNINGS = -Wall -Wextra -Wno-missing-field-initializers -Wshadow -Wstrict-prototypes \
	   -Wmissing-prototypes -Wformat=2 -Wundef -Wvla -Wwrite-strings -Wpointer-arith
LANGUAGE = -std=gnu11 -D_GNU_SOURCE -DWEFT_VERSION='"$(VERSION)"' -Ilib -Itests/unit
# Named here, not asked of pkg-config: `make deps all` installs them after this file is read.
LIBS     = -Wl,--as-needed -ljansson -lcrypto -lpcap -lnet -lz -lm

find      = $(sort $(shell find $(1) -name '$(2)' 2>/dev/null))
PROGRAMS := $(patsubst cmd/%/main.c,%,$(wildcard cmd/*/main.c))
LIBRARY  := $(call find,lib,*.c)
UNITS    := $(patsubst tests/%.c,%,$(call find,tests/unit,*.c))
TOOLS    := $(patsubst tests/%.c,%,$(wildcard tests/tools/*.c))
BENCHES  := $(patsubst tests/%.c,%,$(wildcard tests/bench/*.c))
SOURCES  := $(call find,lib cmd tests,*.c)
HEADERS  := $(call find,lib cmd tests,*.h)
MANUALS  := $(wildcard man/*.[1-8])

MAKEFLAGS += -j$(JOBS) --no-builtin-rules
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all sanitized deps demo test lint bench install uninstall deb clean

all: $(PROGRAMS:%=build/bin/%)
sanitized: $(PROGRAMS:%=build/san/bin/%) $(UNITS:%=build/san/%) $(TOOLS:%=build/san/%)

# When `deps` is among the goals, nothing else starts until it is done.
READY := $(filter deps,$(MAKECMDGOALS))
deps:
	@tests/deps $(filter-out deps,$(MAKECMDGOALS))

# $(call flavour,DIRECTORY,FLAGS): the library, programs and tests, built there with those flags.
define flavour
FLAVOURS += $(1)
$(1)/obj/%.o: %.c Makefile | $(READY)
	@mkdir -p $$(@D)
	$$(CC) $$(LANGUAGE) $$(WARNINGS) $$(CPPFLAGS) $(2) -MMD -MP -c -o $$@ $$<
$(1)/libweft.a: $(LIBRARY:%.c=$(1)/obj/%.o)
$(1)/%.a:
	@rm -f $$@
	@$$(AR) qcs $$@ $$^
$(1)/bin/%: $(1)/obj/cmd/%/main.o $(1)/obj/cmd/%.a $(1)/libweft.a
	@mkdir -p $$(@D)
	$$(CC) $(2) $$(LDFLAGS) -o $$@ $$^ $$(LIBS)
$(addprefix $(1)/,$(UNITS) $(TOOLS) $(BENCHES)): $(1)/%: $(1)/obj/tests/%.o $(1)/libweft.a
	@mkdir -p $$(@D)
	$$(CC) $(2) $$(LDFLAGS) -o $$@ $$(filter-out %/libweft.a,$$^) $(1)/libweft.a $$(LIBS) \
		$$(if $$(filter unit/%,$$*),-lcmocka)
-include $(SOURCES:%.c=$(1)/obj/%.d)
endef

# $(call program,DIRECTORY,NAME): tests in tests/unit/NAME/ also link that program's own code.
define program
$(1)/obj/cmd/$(2).a: $(patsubst %.c,$(1)/obj/%.o,$(call find,cmd/$(2),*.c))
$(addprefix $(1)/,$(filter unit/$(2)/%,$(UNITS))): $(1)/obj/cmd/$(2).a
endef

$(eval $(call flavour,build,$$(CFLAGS)))
$(eval $(call flavour,build/san,$$(SANITIZE)))
-include $(wildcard tests/*/build.mk) # further flavours, and the targets that use them
$(foreach d,$(FLAVOURS),$(foreach p,$(PROGRAMS),$(eval $(call program,$(d),$(p)))))
-include $(wildcard cmd/*/build.mk)

demo: all
	@PATH="$(CURDIR)/build/bin:$$PATH" examples/demo.sh

# `make test T='replay unit/base'` runs only the test files whose paths hold those words.
test: all sanitized
	@tests/run $(T)

# `make bench B=ndn` runs tests/bench/ndn.sh alone.
bench: all $(BENCHES:%=build/%) $(TOOLS:%=build/%)
	@tests/bench/run $(B)

lint: sanitized $(SOURCES:%.c=build/tidy/%.ok) | $(READY)
	@clang-format --dry-run -Werror $(SOURCES) $(HEADERS)
	@tests/lint/layers
	@tests/lint/links
	@tests/lint/scripts
	@$(if $(MANUALS),mandoc -Tlint -Wwarning $(MANUALS))

# The object file stands for the headers that the source includes.
build/tidy/%.ok: %.c build/san/obj/%.o .clang-tidy
	@mkdir -p $(@D)
	@clang-tidy --quiet $< -- $(LANGUAGE) $(CPPFLAGS) -fno-caret-diagnostics \
		-Xclang -analyzer-config -Xclang max-nodes=8000
	@touch $@

BIN   = "$(DESTDIR)$(PREFIX)/bin"
SHARE = "$(DESTDIR)$(PREFIX)/share"
install: all
	install -D -t $(BIN) $(PROGRAMS:%=build/bin/%)
	for m in $(MANUALS); do install -D -m 644 -t $(SHARE)/man/man$${m##*.} $$m || exit; done
	for p in $(PROGRAMS); do \
		install -D -m 644 completions/weft.bash $(SHARE)/bash-completion/completions/$$p && \
		install -D -m 644 completions/weft.fish $(SHARE)/fish/vendor_completions.d/$$p.fish || exit; \
	done
	install -D -m 644 completions/weft.zsh $(SHARE)/zsh/site-functions/_weft
	install -d $(SHARE)/weft $(SHARE)/doc/weft
	cp -R examples $(DATA) $(SHARE)/weft/
	cp -R README.md docs $(SHARE)/doc/weft/
	ln -sfn ../../weft/examples $(SHARE)/doc/weft/examples
	chmod -R a+rX,go-w $(SHARE)/weft $(SHARE)/doc/weft

# Built from a copy, so that the package's flags and files stay out of this tree.
deb: | $(READY)
	rm -rf build/deb && mkdir -p build/deb/weft
	cp -R $(filter-out build,$(wildcard *)) build/deb/weft
	cd build/deb/weft && MAKEFLAGS= dpkg-buildpackage -b --no-sign
	mv build/deb/weft_*.deb build/

uninstall:
	rm -f $(PROGRAMS:%=$(BIN)/%) $(SHARE)/zsh/site-functions/_weft \
		$(PROGRAMS:%=$(SHARE)/bash-completion/completions/%) \
		$(PROGRAMS:%=$(SHARE)/fish/vendor_completions.d/%.fish)
	for m in $(notdir $(MANUALS)); do rm -f $(SHARE)/man/man$${m##*.}/$$m; done
	rm -rf $(SHARE)/weft $(SHARE)/doc/weft

clean:
	rm -rf build
