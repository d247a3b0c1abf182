// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/datapath/mapped_env.h"

#include <errno.h>
#include <sluice/classifier_build.h>
#include <sluice/flow.h>

#include "lib/clock.h"

static struct mapped *mapped_of(struct backend *backend)
{
	return (struct mapped *)backend;
}

void mapped_init(struct mapped *mapped, const struct backend_config *config)
{
	mapped->settings = config->settings;
	arena_init(&mapped->cell_arena, config->cells);
	arena_init(&mapped->rule_arena, config->rules);
}

void mapped_destroy(struct mapped *mapped)
{
	arena_destroy(&mapped->cell_arena);
	arena_destroy(&mapped->rule_arena);
}

int mapped_classifier_set(struct backend *backend, uint32_t number,
			  const struct sluice_match *matches, size_t count)
{
	struct sluice_classifier *classifier = &mapped_of(backend)->classifiers[number];

	return sluice_classifier_build(classifier, matches, count) ? 0 : -E2BIG;
}

int mapped_policy_set(struct backend *backend, uint32_t number, const struct sluice_policy *policy,
		      const struct sluice_rule *rules)
{
	struct mapped *mapped = mapped_of(backend);
	uint32_t first = 0;

	if (policy->rule_count) {
		first = arena_take(&mapped->rule_arena, policy->rule_count);
		if (!first)
			return -ENOSPC;
		memcpy(&mapped->rules[first], rules, policy->rule_count * sizeof(*rules));
	}
	mapped->policies[number] = *policy;
	mapped->policies[number].first_rule = first;
	return 0;
}

void mapped_policy_delete(struct backend *backend, uint32_t number)
{
	struct mapped *mapped = mapped_of(backend);
	struct sluice_policy *policy = &mapped->policies[number];

	if (policy->rule_count)
		arena_give(&mapped->rule_arena, policy->first_rule, policy->rule_count);
	memset(policy, 0, sizeof(*policy));
}

int mapped_session_add(struct backend *backend, uint32_t slot,
		       const struct backend_identity *identity)
{
	struct sluice_session *session = &mapped_of(backend)->sessions[slot];

	session->teid = identity->teid;
	session->ipv4 = identity->ipv4;
	session->ipv6 = identity->ipv6;
	return 0;
}

int mapped_session_grow(struct backend *backend, uint32_t slot, uint32_t count)
{
	struct mapped *mapped = mapped_of(backend);
	uint32_t *blocks = mapped->sessions[slot].blocks;

	for (uint32_t block = 0; block < SLUICE_CELL_BLOCKS && 1U << block < count; block++) {
		if (blocks[block])
			continue;
		blocks[block] = arena_take(&mapped->cell_arena, 1U << block);
		if (!blocks[block])
			return -ENOSPC;
		memset(&mapped->cells[blocks[block]], 0, sizeof(*mapped->cells) << block);
	}
	return 0;
}

/* All that a binding names is written before it is, and it is visible before we go on. */
int mapped_session_bind(struct backend *backend, uint32_t slot, uint64_t binding)
{
	__atomic_store_n(&mapped_of(backend)->sessions[slot].binding, binding, __ATOMIC_SEQ_CST);
	return 0;
}

void mapped_session_stop(struct backend *backend, uint32_t slot)
{
	struct sluice_session *session = &mapped_of(backend)->sessions[slot];

	mapped_session_bind(backend, slot, 0);
	sluice_store(session->ipv4, 0);
	sluice_store(session->ipv6, 0);
}

void mapped_session_delete(struct backend *backend, uint32_t slot)
{
	struct mapped *mapped = mapped_of(backend);
	struct sluice_session *session = &mapped->sessions[slot];

	for (uint32_t block = 0; block < SLUICE_CELL_BLOCKS && session->blocks[block]; block++)
		arena_give(&mapped->cell_arena, session->blocks[block], 1U << block);
	memset(session, 0, sizeof(*session));
	memset(&mapped->annexes[slot], 0, sizeof(*mapped->annexes));
}

/* A word at a time, so that no counter is read half written. */
static void counters_copy(void *to, const void *from, size_t size)
{
	for (size_t i = 0; i < size / sizeof(__u64); i++)
		((__u64 *)to)[i] = sluice_load(((const __u64 *)from)[i]);
}

int mapped_annex_read(struct backend *backend, uint32_t slot, struct sluice_annex *annex)
{
	counters_copy(annex, &mapped_of(backend)->annexes[slot], sizeof(*annex));
	return 0;
}

static union sluice_cell *cell_of(struct backend *backend, uint32_t slot, uint32_t cell)
{
	struct sluice_env env = { .tables = mapped_of(backend) };

	return sluice_cell(&env, &env.tables->sessions[slot], cell);
}

int mapped_cell_read(struct backend *backend, uint32_t slot, uint32_t cell,
		     union sluice_cell *value)
{
	const union sluice_cell *found = cell_of(backend, slot, cell);

	if (!found)
		return -ENOENT;
	counters_copy(value, found, sizeof(*value));
	return 0;
}

int mapped_meter_set(struct backend *backend, uint32_t slot, uint32_t cell, uint64_t limit,
		     uint64_t mark)
{
	union sluice_cell *found = cell_of(backend, slot, cell);

	if (!found)
		return -ENOENT;
	sluice_store(found->meter.limit, limit);
	sluice_swap(&found->meter.mark, mark);
	return 0;
}

int mapped_meter_add(struct backend *backend, uint32_t slot, uint32_t cell, const uint64_t bytes[2])
{
	union sluice_cell *found = cell_of(backend, slot, cell);

	if (!found)
		return -ENOENT;
	sluice_add(&found->meter.bytes[true][SLUICE_UPLINK], bytes[SLUICE_UPLINK]);
	sluice_add(&found->meter.bytes[true][SLUICE_DOWNLINK], bytes[SLUICE_DOWNLINK]);
	return 0;
}

int mapped_flow_judge(struct backend *backend, uint64_t tag, uint64_t facts, bool watch,
		      struct sluice_flow *before)
{
	struct sluice_env env = { .tables = mapped_of(backend),
				  .now_ns = clock_ns() + mapped_of(backend)->clock_offset_ns };

	return sluice_flow_judge(&env, tag, facts, watch, before) ? 0 : -EBUSY;
}
