// SPDX-License-Identifier: GPL-2.0-or-later
#include "charging/properties.h"
#include "codecs/support.h"
#include "gateway/charging/gy_answer.h"

#define RETRY_S 60
#define GRANT(...) grant((struct grant){ .action = GY_ACTION_NONE, __VA_ARGS__ })

static struct quota quota;
static struct quota_usage usage;
static struct report report;
static uint32_t now;

static int reset(void **state)
{
	quota = (struct quota){ .action = GY_ACTION_NONE };
	usage = (struct quota_usage){ 0 };
	now = 5000;
	return 0;
}

static void grant(struct grant granted)
{
	quota_grant(&quota, &granted, RETRY_S, now);
}

static void grant_final(uint64_t octets, enum gy_final_action action)
{
	grant((struct grant){
		.volume[UNIT_TOTAL] = octets, .volume_threshold = 300, .action = action });
}

static void use(uint64_t uplink, uint64_t downlink)
{
	usage.bytes[false][UNIT_UPLINK] += uplink;
	usage.bytes[false][UNIT_DOWNLINK] += downlink;
	quota_observe(&quota, &usage, now);
}

static void wait_s(uint32_t seconds)
{
	now += seconds * TICKS_PER_SECOND;
	use(0, 0);
}

static uint64_t left(void)
{
	return quota_volume_left(&quota, &usage, now);
}

/* Sends the report that is due, if one is. */
static enum gy_reason reported(void)
{
	if (quota_is_due(&quota, &usage, now, &report))
		quota_report(&quota, &usage, BOTH_SIDES, RETRY_S, now, &report);
	return report.reason;
}

static void a_report_comes_when_the_grant_less_its_threshold_is_used(void **state)
{
	GRANT(.volume[UNIT_TOTAL] = 1000, .volume_threshold = 300);
	assert_int_equal(quota_volume_to_report(&quota, &usage), 700);
	use(199, 500);
	assert_int_equal(reported(), GY_REASON_NONE);
	use(1, 0);
	assert_int_equal(reported(), GY_REASON_THRESHOLD);
	assert_true(report.asks);
	assert_int_equal(report.bytes[UNIT_UPLINK], 200);
	assert_int_equal(report.bytes[UNIT_DOWNLINK], 500);
}

static void what_is_used_while_waiting_comes_out_of_the_new_grant(void **state)
{
	GRANT(.volume[UNIT_TOTAL] = 1000, .volume_threshold = 300);
	use(700, 0);
	reported();
	assert_int_equal(left(), 300);
	use(250, 0);
	GRANT(.volume[UNIT_TOTAL] = 1000);
	assert_int_equal(left(), 750);
	use(800, 0);
	assert_int_equal(reported(), GY_REASON_EXHAUSTED);
	assert_int_equal(report.bytes[UNIT_UPLINK], 1050);
}

static void a_threshold_as_large_as_its_grant_does_not_ask_at_once(void **state)
{
	GRANT(.volume[UNIT_TOTAL] = 1000, .volume_threshold = 1000, .time_s = 4,
	      .time_threshold_s = 9);
	assert_int_equal(reported(), GY_REASON_NONE);
}

static void each_direction_keeps_to_its_own_grant(void **state)
{
	GRANT(.volume = { 1000, 1000, 2000 });
	use(0, 600);
	assert_int_equal(left(), 400);
	use(900, 0);
	assert_int_equal(left(), 100);
	use(0, 400);
	assert_int_equal(reported(), GY_REASON_EXHAUSTED);
}

static void ten_minutes_of_credit_are_reported_to_the_second(void **state)
{
	GRANT(.time_s = 600, .time_threshold_s = 60);
	assert_int_equal(left(), QUOTA_UNLIMITED);
	assert_int_equal(quota_deadline(&quota, now), now + 540 * TICKS_PER_SECOND);
	now += 7;
	wait_s(540);
	assert_int_equal(reported(), GY_REASON_THRESHOLD);
	assert_int_equal(report.time_s, 540);

	now += 3;
	GRANT(.time_s = 600);
	wait_s(598);
	assert_int_equal(left(), QUOTA_UNLIMITED);
	wait_s(1);
	assert_int_equal(left(), 0);
	assert_int_equal(reported(), GY_REASON_EXHAUSTED);
	assert_int_equal(report.time_s, 600);
}

static void time_without_credit_is_not_charged(void **state)
{
	GRANT(.time_s = 10);
	wait_s(10);
	reported();
	wait_s(100);
	GRANT(.time_s = 10);
	assert_int_equal(quota_deadline(&quota, now), now + 10 * TICKS_PER_SECOND);
}

static void a_grant_is_renewed_when_its_validity_or_tariff_ends(void **state)
{
	GRANT(.volume[UNIT_TOTAL] = 1000, .validity_s = 86400);
	wait_s(86399);
	assert_int_equal(reported(), GY_REASON_NONE);
	wait_s(1);
	assert_int_equal(reported(), GY_REASON_VALIDITY_TIME);
	assert_int_equal(left(), 1000);

	GRANT(.volume[UNIT_TOTAL] = 1000, .validity_s = 86400, .tariff_change_s = 30);
	wait_s(30);
	assert_int_equal(reported(), GY_REASON_RATING_CONDITION);
	assert_true(report.before_tariff_change);
}

static void an_unused_grant_is_given_back_after_its_holding_time(void **state)
{
	GRANT(.volume[UNIT_TOTAL] = 1000, .holding_s = 100);
	wait_s(99);
	use(10, 0);
	wait_s(99);
	assert_int_equal(reported(), GY_REASON_NONE);
	wait_s(1);
	assert_int_equal(reported(), GY_REASON_HOLDING_TIME);
	assert_false(report.asks);
	assert_int_equal(left(), 0);
	assert_int_equal(quota_deadline(&quota, now), QUOTA_NEVER);
}

static void final_units_are_used_up_before_their_action_begins(void **state)
{
	grant_final(1000, GY_ACTION_REDIRECT);
	use(999, 0);
	assert_int_equal(reported(), GY_REASON_NONE);
	assert_int_equal(quota_action(&quota, &usage, now), GY_ACTION_NONE);
	use(1, 0);
	assert_int_equal(reported(), GY_REASON_FINAL);
	assert_false(report.asks);

	GRANT(.validity_s = 30);
	assert_int_equal(quota_action(&quota, &usage, now), GY_ACTION_REDIRECT);
	wait_s(30);
	reported();
	assert_true(report.asks);
	GRANT(.volume[UNIT_TOTAL] = 5);
	assert_int_equal(quota_action(&quota, &usage, now), GY_ACTION_NONE);
}

static void a_refusal_stops_traffic_and_is_not_asked_about_until_it_has_run_out(void **state)
{
	GRANT(.volume[UNIT_TOTAL] = 1000);
	GRANT(.result = GY_CREDIT_LIMIT_REACHED, .volume[UNIT_TOTAL] = 1000);
	assert_int_equal(left(), 0);
	assert_int_equal(quota_action(&quota, &usage, now), GY_ACTION_TERMINATE);
	wait_s(RETRY_S - 1);
	assert_int_equal(quota.state, QUOTA_BLOCKED);
	wait_s(1);
	assert_int_equal(quota.state, QUOTA_IDLE);
}

static void a_report_of_one_side_leaves_the_other_counting_against_the_grant(void **state)
{
	GRANT(.volume[UNIT_TOTAL] = 1000);
	use(100, 0);
	usage.bytes[true][UNIT_DOWNLINK] = 40;
	report = (struct report){ .asks = true };
	quota_report(&quota, &usage, SIDE(false), RETRY_S, now, &report);
	assert_int_equal(report.bytes[UNIT_UPLINK] + report.bytes[UNIT_DOWNLINK], 100);
	GRANT(.volume[UNIT_TOTAL] = 1000);
	assert_int_equal(left(), 960);
}

static void damaged_grants_never_make_a_report_due(void **state)
{
	mutate(check_gy_answer,
	       hex("000001af 40000024 000001a4 4000000c 0000003c 000001a5 40000010 00000000000005dc "
		   "000001c0 4000000c 00000001 00000365 c0000010 000028af 00000100 "
		   "00000367 c0000010 000028af 00000002 "
		   "000001ae 40000014 000001c1 4000000c 00000001"));
}

int main(void)
{
#define TEST(name) cmocka_unit_test_setup(name, reset)
	const struct CMUnitTest tests[] = {
		TEST(a_report_comes_when_the_grant_less_its_threshold_is_used),
		TEST(what_is_used_while_waiting_comes_out_of_the_new_grant),
		TEST(a_threshold_as_large_as_its_grant_does_not_ask_at_once),
		TEST(each_direction_keeps_to_its_own_grant),
		TEST(ten_minutes_of_credit_are_reported_to_the_second),
		TEST(time_without_credit_is_not_charged),
		TEST(a_grant_is_renewed_when_its_validity_or_tariff_ends),
		TEST(an_unused_grant_is_given_back_after_its_holding_time),
		TEST(final_units_are_used_up_before_their_action_begins),
		TEST(a_refusal_stops_traffic_and_is_not_asked_about_until_it_has_run_out),
		TEST(a_report_of_one_side_leaves_the_other_counting_against_the_grant),
		TEST(damaged_grants_never_make_a_report_due),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
