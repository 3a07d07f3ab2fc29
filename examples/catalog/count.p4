#include <endn.p4>

control Count(in metadata_t meta) {
    Counter(1) requests;
    Counter(1) answers;

    apply {
        if (meta.event == Event.ANSWER) {
            answers.count(0);
        } else {
            requests.count(0);
        }
    }
}

Function(Count()) main;
