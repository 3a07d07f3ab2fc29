# The architecture is built into the compiler, and installed for other compilers to include.
DATA += cmd/weft-p4c/p4include
$(foreach d,$(FLAVOURS),$(d)/obj/cmd/weft-p4c/source.o): $(wildcard cmd/weft-p4c/p4include/*.p4)
