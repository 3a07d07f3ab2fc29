# `make test-arm64` cross-builds into build/arm64 and runs the offline tests under qemu-user.
SYSROOT = $(CURDIR)/build/arm64/sysroot
$(eval $(call flavour,build/arm64,$$(CFLAGS) -Werror --sysroot=$$(SYSROOT)))
build/arm64/%: override CC = $(ARM64_CC)
ARM64_CC ?= aarch64-linux-gnu-gcc

$(SOURCES:%.c=build/arm64/obj/%.o): | build/arm64/sysroot.ok
build/arm64/sysroot.ok: debian/control | $(READY)
	@tests/arm64/sysroot $(SYSROOT)
	@touch $@

.PHONY: test-arm64
test-arm64: all $(addprefix build/arm64/,$(PROGRAMS:%=bin/%) $(UNITS) $(TOOLS))
	@tests/arm64/run $(T)
