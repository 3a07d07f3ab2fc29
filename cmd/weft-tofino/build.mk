# The P4 sources and the loaders are built into the program.
$(foreach d,$(FLAVOURS),$(d)/obj/cmd/weft-tofino/sources.o): $(call find,tofino,*.p[4y])
