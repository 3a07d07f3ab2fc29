#include "../../../cmd/weft-ndn/window.h"

#include "../unit.h"

#define TRIP (50 * MILLISECOND)

TEST(the_timeout_follows_the_path_within_bounds)
{
	struct window window;

	window_init(&window, 100, 4 * SECOND);
	assert_int_equal(window.timeout, SECOND);
	for (int i = 0; i < 100; i++)
		window_measure(&window, TRIP);
	assert_int_equal(window.timeout, TRIP + WINDOW_TIMEOUT_MIN);
	for (int i = 0; i < 100; i++)
		window_back_off(&window);
	assert_int_equal(window.timeout, 4 * SECOND);
}

TEST(losses_of_one_flight_count_once)
{
	struct window window;

	window_init(&window, 100, SECOND);
	for (int i = 0; i < 1000; i++)
		window_grow(&window, SECOND);
	assert_int_equal((int)window.size, 100);
	assert_true(window_reduce(&window, SECOND, 2 * SECOND));
	assert_false(window_reduce(&window, SECOND + 1, 3 * SECOND));
	assert_int_equal((int)(window.size + 0.5), 70);
	for (uint64_t now = 4 * SECOND; now < 100 * SECOND; now += SECOND)
		assert_true(window_reduce(&window, now, now));
	assert_int_equal((int)window.size, 1);
}

/* A path that holds 200 Interests, and loses one whenever there are more. */
TEST(it_keeps_a_path_nearly_full_with_few_losses)
{
	unsigned losses = 0, carried = 0, trips = 2000;
	struct window window;
	uint64_t now = SECOND;

	window_init(&window, WINDOW_MAX, SECOND);
	window_measure(&window, TRIP);
	for (unsigned trip = 0; trip < trips; trip++, now += TRIP) {
		unsigned sent = (unsigned)window.size;

		carried += MIN(sent, 200);
		if (sent > 200)
			losses += window_reduce(&window, now, now);
		for (unsigned i = 0; sent <= 200 && i < sent; i++)
			window_grow(&window, now);
	}
	assert_in_range(carried / trips, 170, 200);
	assert_in_range(losses, 5, 40);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_timeout_follows_the_path_within_bounds),
		cmocka_unit_test(losses_of_one_flight_count_once),
		cmocka_unit_test(it_keeps_a_path_nearly_full_with_few_losses),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
