// SPDX-License-Identifier: GPL-2.0-or-later
/* The shared parser and classifier, against plain reference code, on seeded random input. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <cmocka.h>

#include <sluice/classifier_build.h>

#include "datapath/properties.h"
#include "vectors/vectors.h"

static GRand *dice;

static uint32_t below(uint32_t limit)
{
	return g_rand_int_range(dice, 0, limit);
}

static void a_damaged_packet_parses_soundly_or_is_refused(void **state)
{
	struct session session = {};
	unsigned int accepted = 0, rounds = 60000;

	address_parse("100.64.0.1", &session.ipv4);
	address_parse("2001:db8::2", &session.ipv6);
	for (unsigned int round = 0; round < rounds; round++) {
		struct vector_packet shape = { .remote = below(2) ? "2001:db8:5::1" : NULL,
					       .options = below(2),
					       .fragment = below(3),
					       .mss = below(2) * 1460,
					       .nops = below(4) };
		g_autofree uint8_t *exact = NULL;
		struct vector_buffer buffer;
		bool parsed;

		vector_packet_build(&shape, SLUICE_UPLINK, &session, &buffer);
		for (uint32_t flips = below(4); flips; flips--)
			buffer.data[below(96)] = below(2) ? below(256) : below(8);
		buffer.size -= below(8) ? 0 : below(buffer.size);
		exact = g_memdup2(buffer.data, buffer.size);
		assert_true(parser_is_sound(exact, buffer.size, &parsed));
		accepted += parsed;
	}
	assert_in_range(accepted, rounds / 4, rounds * 9 / 10);
}

static void the_checksum_shortcuts_agree_with_folding_step_by_step(void **state)
{
	for (int round = 0; round < 200000; round++) {
		uint64_t sum = ((uint64_t)below(1 << 14) << 32 | g_rand_int(dice)) + 1, folded;

		if (round % 2)
			sum = (sum / 0xffff + 1) * 0xffff + below(3) - 1;
		for (folded = sum; folded >> 16;)
			folded = (folded & 0xffff) + (folded >> 16);
		assert_int_equal(sluice_checksum_fold(sum), folded);
		assert_int_equal(sluice_checksum_holds(sum), folded == 0xffff);
	}
}

/* Few values for each octet, so that prefixes nest and addresses fall into them. */
static union sluice_address address_random(bool ipv6)
{
	static const uint8_t octets[] = { 0x00, 0x00, 0x00, 0x01, 0x80, 0xf3 };
	union sluice_address address;

	for (int i = 0; i < 16; i++)
		address.octets[i] = i % 3 && i < 12 ? 0x20 : octets[below(sizeof(octets))];
	if (!ipv6)
		sluice_address_from_ipv4(&address, address.words[3]);
	return address;
}

static void range_random(__u16 range[2], uint32_t highest)
{
	bool whole = below(2);

	range[0] = whole ? 0 : below(6);
	range[1] = whole || !below(4) ? highest : range[0] + below(3);
}

static struct sluice_clause clause_random(void)
{
	struct sluice_clause clause = { .service = below(SLUICE_SERVICES_MAX), .facts = !below(8) };
	__u16 protocols[2], dscps[2];

	range_random(clause.remote_ports, UINT16_MAX);
	range_random(clause.local_ports, UINT16_MAX);
	range_random(protocols, UINT8_MAX);
	range_random(dscps, SLUICE_DSCPS - 1);
	for (int i = 0; i < 2; i++) {
		clause.protocols[i] = protocols[i];
		clause.dscps[i] = dscps[i];
	}
	return clause;
}

static struct sluice_match match_random(const struct sluice_clause *clause)
{
	struct sluice_match match = { .clause = *clause, .any_remote = !below(200) };
	bool ipv6 = below(2);

	match.remote = address_random(ipv6);
	match.remote_length = ipv6 ? below(129) : 96 + below(33);
	for (int bit = match.remote_length; bit < 128; bit++)
		match.remote.octets[bit / 8] &= ~(0x80 >> bit % 8);
	return match;
}

static bool ports_hold(const __u16 range[2], const struct sluice_packet *packet, uint16_t port)
{
	return (!range[0] && range[1] == UINT16_MAX) ||
	       ((packet->flags & SLUICE_PACKET_PORTS) && port >= range[0] && port <= range[1]);
}

static bool match_holds(const struct sluice_match *match, const struct sluice_packet *packet,
			uint64_t facts)
{
	const struct sluice_clause *clause = &match->clause;

	if (!match->any_remote &&
	    sluice_address_is_ipv4(&match->remote) != sluice_address_is_ipv4(&packet->remote))
		return false;
	for (int bit = 0; !match->any_remote && bit < match->remote_length; bit++)
		if ((match->remote.octets[bit / 8] ^ packet->remote.octets[bit / 8]) &
		    0x80 >> bit % 8)
			return false;
	return !(clause->facts & ~facts) &&
	       ports_hold(clause->remote_ports, packet, packet->remote_port) &&
	       ports_hold(clause->local_ports, packet, packet->local_port) &&
	       packet->protocol >= clause->protocols[0] &&
	       packet->protocol <= clause->protocols[1] && packet->tos >> 2 >= clause->dscps[0] &&
	       packet->tos >> 2 <= clause->dscps[1];
}

/* Gives how many of the packets were in a service. */
static unsigned int classifier_compare(struct sluice_classifier *classifier, uint32_t clause_count,
				       uint32_t count)
{
	g_autofree struct sluice_match *matches = g_new(struct sluice_match, count);
	struct sluice_clause clauses[SLUICE_CLAUSES_MAX];
	unsigned int hits = 0;

	for (uint32_t i = 0; i < clause_count; i++)
		clauses[i] = clause_random();
	for (uint32_t i = 0; i < count; i++)
		matches[i] = match_random(&clauses[i % clause_count]);
	assert_true(sluice_classifier_build(classifier, matches, count));

	for (int round = 0; round < 300; round++) {
		bool ipv6 = below(2);
		struct sluice_packet packet = { .remote = address_random(ipv6),
						.remote_port = below(9) ? below(9) : UINT16_MAX,
						.local_port = below(9),
						.protocol = below(9),
						.tos = below(36),
						.flags = ipv6 |
							 (below(4) ? SLUICE_PACKET_PORTS : 0) };
		struct sluice_classes classes = { .facts = below(2) };
		uint64_t expected = 0, quickly;

		for (uint32_t i = 0; i < count; i++)
			if (match_holds(&matches[i], &packet, classes.facts))
				expected |= 1ULL << matches[i].clause.service;
		sluice_classify(classifier, &packet, ~0ULL, &classes);
		quickly = sluice_classify_quickly(classifier, packet.remote.halves[0],
						  packet.remote.halves[1], sluice_fields(&packet),
						  classes.facts);
		assert_int_equal(classes.services, expected);
		assert_true(quickly == expected || quickly == SLUICE_UNDECIDED);
		hits += expected != 0;
	}
	return hits;
}

static void the_classifier_finds_what_trying_every_match_finds(void **state)
{
	g_autofree struct sluice_classifier *classifier = g_new0(struct sluice_classifier, 1);
	unsigned int hits = 0;

	for (uint32_t count = 1; count <= 200; count += 7)
		hits += classifier_compare(classifier, count, count);
	hits += classifier_compare(classifier, SLUICE_CLAUSES_MAX, 1000);
	hits += classifier_compare(classifier, 100, SLUICE_MATCHES_MAX);
	assert_true(hits > 2000);
}

static void one_clause_too_many_is_refused(void **state)
{
	g_autofree struct sluice_classifier *classifier = g_new0(struct sluice_classifier, 1);
	g_autofree struct sluice_match *matches =
		g_new0(struct sluice_match, SLUICE_CLAUSES_MAX + 1);

	for (int i = 0; i <= SLUICE_CLAUSES_MAX; i++)
		matches[i] = (struct sluice_match){ .clause.remote_ports = { 2 * i + 1, 2 * i + 1 },
						    .any_remote = true };
	assert_true(sluice_classifier_build(classifier, matches, SLUICE_CLAUSES_MAX));
	assert_false(sluice_classifier_build(classifier, matches, SLUICE_CLAUSES_MAX + 1));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_damaged_packet_parses_soundly_or_is_refused),
		cmocka_unit_test(the_checksum_shortcuts_agree_with_folding_step_by_step),
		cmocka_unit_test(the_classifier_finds_what_trying_every_match_finds),
		cmocka_unit_test(one_clause_too_many_is_refused),
	};
	int failed;

	dice = g_rand_new_with_seed(2152);
	failed = cmocka_run_group_tests(tests, NULL, NULL);
	g_rand_free(dice);
	return failed;
}
