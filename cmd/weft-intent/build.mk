DATA += cmd/weft-intent/intents
$(foreach d,$(FLAVOURS),$(d)/bin/weft-intent $(d)/unit/weft-intent/%): private LIBS += -lz3
