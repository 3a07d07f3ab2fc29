# weftd under ThreadSanitizer, for the tests that tests/run repeats with several workers.
THREADS = -O1 -g1 -Werror -fsanitize=thread

$(eval $(call flavour,build/tsan,$$(THREADS)))

test: build/tsan/bin/weftd
