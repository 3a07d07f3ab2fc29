// Lets a namespace or flow overtake others in the queues. A table gives other levels to some of
// its packets, by the second component of the name or by DSCP:
//
//   weftctl add p4.entries function=priority table=classes key=alert,_ action=level arguments=7
//
// Parameter: level, for the packets that the table does not list.
#include <endn.p4>

control Priority(in metadata_t meta) {
    action level(bit<8> value) {
        set_priority(value);
    }

    table classes {
        key = {
            component_hash(1) : ternary @name("component");
            meta.dscp : ternary;
        }
        actions = { level; }
        size = 64;
    }

    apply {
        if (classes.apply().miss) {
            level(parameter("level", 8w1));
        }
    }
}

Function(Priority()) main;
