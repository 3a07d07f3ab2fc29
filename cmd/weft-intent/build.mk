DATA += cmd/weft-intent/intents
$(foreach d,build build/san,$(d)/bin/weft-intent $(d)/unit/weft-intent/%): private LIBS += -lz3
