// SPDX-License-Identifier: GPL-2.0
/* Requests about services and policies. What passes these checks is safe for the verdict to use. */
#include <net/ipv6.h>

#include "memory.h"
#include "netlink.h"
#include "tables.h"

#define MTU_MIN 576
#define BOTH_DIRECTIONS (BIT(SLUICE_UPLINK) | BIT(SLUICE_DOWNLINK))
#define RULE_ROOM 288
#define NLA_DSCP NLA_POLICY_MAX(NLA_U8, SLUICE_DSCPS - 1)
#define NLA_BEARER NLA_POLICY_MAX(NLA_U8, SLUICE_BEARERS_MAX - 1)

static const struct nla_policy match_policy[__SLUICE_A_MATCH_COUNT] = {
	[SLUICE_A_MATCH_SERVICE] = NLA_POLICY_MAX(NLA_U8, SLUICE_SERVICES_MAX - 1),
	[SLUICE_A_MATCH_REMOTE] = SLUICE_NLA_ADDRESS,
	[SLUICE_A_MATCH_REMOTE_LENGTH] =
		NLA_POLICY_MAX(NLA_U8, BITS_PER_TYPE(union sluice_address)),
	[SLUICE_A_MATCH_ANY_REMOTE] = NLA_POLICY_MAX(NLA_U8, 1),
	[SLUICE_A_MATCH_REMOTE_PORT_MIN] = { .type = NLA_U16 },
	[SLUICE_A_MATCH_REMOTE_PORT_MAX] = { .type = NLA_U16 },
	[SLUICE_A_MATCH_LOCAL_PORT_MIN] = { .type = NLA_U16 },
	[SLUICE_A_MATCH_LOCAL_PORT_MAX] = { .type = NLA_U16 },
	[SLUICE_A_MATCH_PROTOCOL_MIN] = { .type = NLA_U8 },
	[SLUICE_A_MATCH_PROTOCOL_MAX] = { .type = NLA_U8 },
	[SLUICE_A_MATCH_DSCP_MIN] = NLA_DSCP,
	[SLUICE_A_MATCH_DSCP_MAX] = NLA_DSCP,
	[SLUICE_A_MATCH_FACTS] = { .type = NLA_U64 },
	[SLUICE_A_MATCH_INSPECTED] = { .type = NLA_U64 },
};

const struct nla_policy sluice_services_set_policy[] = {
	[SLUICE_A_IFINDEX] = { .type = NLA_U32 },
	[SLUICE_A_NUMBER] = { .type = NLA_U32 },
	[SLUICE_A_SERVICES_MATCH] = NLA_POLICY_NESTED(match_policy),
};

static const struct nla_policy rule_policy[__SLUICE_A_RULE_COUNT] = {
	[SLUICE_A_RULE_FLAGS] = NLA_POLICY_MASK(NLA_U8, SLUICE_RULE_FLAGS),
	[SLUICE_A_RULE_DIRECTIONS] = NLA_POLICY_MASK(NLA_U8, BOTH_DIRECTIONS),
	[SLUICE_A_RULE_REMOTE] = SLUICE_NLA_ADDRESS,
	[SLUICE_A_RULE_REMOTE_MASK] = SLUICE_NLA_ADDRESS,
	[SLUICE_A_RULE_REMOTE_PORT_MIN] = { .type = NLA_U16 },
	[SLUICE_A_RULE_REMOTE_PORT_MAX] = { .type = NLA_U16 },
	[SLUICE_A_RULE_LOCAL_PORT_MIN] = { .type = NLA_U16 },
	[SLUICE_A_RULE_LOCAL_PORT_MAX] = { .type = NLA_U16 },
	[SLUICE_A_RULE_PROTOCOL] = { .type = NLA_U8 },
	[SLUICE_A_RULE_TOS] = { .type = NLA_U8 },
	[SLUICE_A_RULE_TOS_MASK] = { .type = NLA_U8 },
	[SLUICE_A_RULE_SPI] = { .type = NLA_U32 },
	[SLUICE_A_RULE_FLOW_LABEL] = NLA_POLICY_MASK(NLA_U32, GENMASK(19, 0)),
	[SLUICE_A_RULE_GATES] = NLA_POLICY_MASK(NLA_U8, BOTH_DIRECTIONS),
	[SLUICE_A_RULE_BEARER] = NLA_BEARER,
	[SLUICE_A_RULE_DSCP] = NLA_DSCP,
	[SLUICE_A_RULE_FACTS] = { .type = NLA_U64 },
	[SLUICE_A_RULE_PEER] = NLA_POLICY_MAX(NLA_U16, SLUICE_PEERS_MAX - 1),
	[SLUICE_A_RULE_PEER_TEID] = { .type = NLA_U32 },
	[SLUICE_A_RULE_METER_CELL] = SLUICE_NLA_CELL,
	[SLUICE_A_RULE_UPLINK_COST] = { .type = NLA_U32 },
	[SLUICE_A_RULE_DOWNLINK_COST] = { .type = NLA_U32 },
	[SLUICE_A_RULE_POLICER_CELL] = SLUICE_NLA_CELL,
	[SLUICE_A_RULE_BEARER_UPLINK_COST] = { .type = NLA_U32 },
	[SLUICE_A_RULE_BEARER_DOWNLINK_COST] = { .type = NLA_U32 },
	[SLUICE_A_RULE_BEARER_POLICER_CELL] = SLUICE_NLA_CELL,
};

const struct nla_policy sluice_policy_set_policy[] = {
	[SLUICE_A_IFINDEX] = { .type = NLA_U32 },
	[SLUICE_A_NUMBER] = { .type = NLA_U32 },
	[SLUICE_A_POLICY_FLAGS] = NLA_POLICY_MASK(NLA_U16, SLUICE_POLICY_FLAGS),
	[SLUICE_A_POLICY_REGISTRATION] = NLA_POLICY_MAX(NLA_U8, SLUICE_REGISTRATION_EPS),
	[SLUICE_A_POLICY_CLASSIFIER] = NLA_POLICY_MAX(NLA_U8, SLUICE_CLASSIFIERS - 1),
	[SLUICE_A_POLICY_SERVICES] = { .type = NLA_U64 },
	[SLUICE_A_POLICY_EXEMPT] = { .type = NLA_U64 },
	[SLUICE_A_POLICY_METERED] = { .type = NLA_U64 },
	[SLUICE_A_POLICY_PAST_LIMIT] = { .type = NLA_U64 },
	[SLUICE_A_POLICY_FACTS] = { .type = NLA_U64 },
	[SLUICE_A_POLICY_UPLINK_COST] = { .type = NLA_U32 },
	[SLUICE_A_POLICY_DOWNLINK_COST] = { .type = NLA_U32 },
	[SLUICE_A_POLICY_BEARERS] = { .type = NLA_U16 },
	[SLUICE_A_POLICY_DEFAULT_BEARER] = NLA_BEARER,
	[SLUICE_A_POLICY_DSCP] = NLA_DSCP,
	[SLUICE_A_POLICY_MTU] = { .type = NLA_U16 },
	[SLUICE_A_POLICY_PROBATION_PACKETS] = { .type = NLA_U8 },
	[SLUICE_A_POLICY_PROBATION_FLOWS] = { .type = NLA_U8 },
	[SLUICE_A_POLICY_DHCP_SERVER4] = NLA_POLICY_EXACT_LEN(sizeof(struct in_addr)),
	[SLUICE_A_POLICY_DHCP_SERVER6] = SLUICE_NLA_ADDRESS,
	[SLUICE_A_POLICY_TALLY_CELLS] =
		NLA_POLICY_EXACT_LEN(sizeof_field(struct sluice_policy, tally_cells)),
	[SLUICE_A_POLICY_METER_CELLS] =
		NLA_POLICY_EXACT_LEN(sizeof_field(struct sluice_policy, meter_cells)),
	[SLUICE_A_POLICY_LINK] = { .type = NLA_U32 },
	[SLUICE_A_POLICY_RULE] = NLA_POLICY_NESTED(rule_policy),
};

static bool clause_is_ordered(const struct sluice_clause *clause)
{
	return clause->remote_ports[0] <= clause->remote_ports[1] &&
	       clause->local_ports[0] <= clause->local_ports[1] &&
	       clause->protocols[0] <= clause->protocols[1] && clause->dscps[0] <= clause->dscps[1];
}

int sluice_nl_services_set(struct sluice_env *env, struct genl_info *info, u32 number)
{
	u32 count = sluice_count_repeated(info, SLUICE_A_SERVICES_MATCH), i;
	struct sluice_services *services;

	if (count > SLUICE_MATCHES_MAX)
		return sluice_refuse_request(info, -E2BIG, "too many matches");
	services = sluice_alloc(struct_size(services, matches, count));
	if (!services)
		return -ENOMEM;
	services->count = count;
	sluice_get_repeated(info, SLUICE_A_SERVICES_MATCH, sluice_match_fields, services->matches,
			    sizeof(services->matches[0]));

	for (i = 0; i < count; i++) {
		if (!clause_is_ordered(&services->matches[i].clause)) {
			sluice_free(services);
			return sluice_refuse_request(info, -EINVAL,
						     "a range ends before it begins");
		}
	}
	if (sluice_services_replace(env, number, services))
		return sluice_refuse_request(info, -E2BIG, "too many clauses");
	return 0;
}

int sluice_nl_services_del(struct sluice_env *env, struct genl_info *info, u32 number)
{
	return sluice_services_replace(env, number, NULL);
}

static u32 services_size(const struct sluice_env *env)
{
	return SLUICE_CLASSIFIERS;
}

static bool services_have(const struct sluice_env *env, u32 number)
{
	return rcu_access_pointer(env->services[number]);
}

const struct sluice_table sluice_services_table = { .size = services_size, .has = services_have };

/* For a dump, the matches of both classifiers are numbered as one table. */
static u32 matches_size(const struct sluice_env *env)
{
	return SLUICE_CLASSIFIERS * SLUICE_MATCHES_MAX;
}

static const struct sluice_match *match_at(const struct sluice_env *env, u32 number)
{
	const struct sluice_services *services;

	services = sluice_locked(env, env->services[number / SLUICE_MATCHES_MAX]);
	number %= SLUICE_MATCHES_MAX;
	return services && number < services->count ? &services->matches[number] : NULL;
}

static bool matches_have(const struct sluice_env *env, u32 number)
{
	return match_at(env, number);
}

static int put_match(struct sk_buff *message, const struct sluice_env *env, u32 number)
{
	if (nla_put_u32(message, SLUICE_A_NUMBER, number / SLUICE_MATCHES_MAX))
		return -EMSGSIZE;
	return sluice_put_nested(message, SLUICE_A_SERVICES_MATCH, sluice_match_fields,
				 match_at(env, number));
}

const struct sluice_table sluice_match_table = {
	.size = matches_size,
	.has = matches_have,
	.put = put_match,
	.room = 256,
};

static bool cells_exist(const u8 *cells, size_t count)
{
	while (count--)
		if (cells[count] >= SLUICE_CELLS_MAX)
			return false;
	return true;
}

int sluice_nl_policy_set(struct sluice_env *env, struct genl_info *info, u32 number)
{
	u32 count = sluice_count_repeated(info, SLUICE_A_POLICY_RULE);
	struct sluice_policy policy = { .rule_count = count };
	struct sluice_plan *plan;

	sluice_get_fields(info->attrs, sluice_policy_fields, &policy);
	if (count > SLUICE_RULES_MAX)
		return sluice_refuse_request(info, -E2BIG, "too many rules");
	if (policy.mtu && policy.mtu < MTU_MIN)
		return sluice_refuse_request(info, -ERANGE, "the MTU is below 576");
	if (!cells_exist(policy.tally_cells, sizeof(policy.tally_cells)) ||
	    !cells_exist(policy.meter_cells, sizeof(policy.meter_cells)))
		return sluice_refuse_request(info, -ERANGE, "no session has a cell of that number");

	plan = sluice_alloc(struct_size(plan, rules, count));
	if (!plan)
		return -ENOMEM;
	plan->policy = policy;
	sluice_get_repeated(info, SLUICE_A_POLICY_RULE, sluice_rule_fields, plan->rules,
			    sizeof(plan->rules[0]));
	sluice_plan_replace(env, number, plan);
	return 0;
}

int sluice_nl_policy_del(struct sluice_env *env, struct genl_info *info, u32 number)
{
	sluice_plan_replace(env, number, NULL);
	return 0;
}

static u32 policies_size(const struct sluice_env *env)
{
	return env->setup.policies + 1;
}

static bool policies_have(const struct sluice_env *env, u32 number)
{
	return rcu_access_pointer(env->plans[number]);
}

static int put_policy(struct sk_buff *message, const struct sluice_env *env, u32 number)
{
	const struct sluice_plan *plan = sluice_locked(env, env->plans[number]);
	int i;

	if (nla_put_u32(message, SLUICE_A_NUMBER, number) ||
	    sluice_put_fields(message, sluice_policy_fields, &plan->policy))
		return -EMSGSIZE;
	for (i = 0; i < plan->policy.rule_count; i++)
		if (sluice_put_nested(message, SLUICE_A_POLICY_RULE, sluice_rule_fields,
				      &plan->rules[i]))
			return -EMSGSIZE;
	return 0;
}

const struct sluice_table sluice_policy_table = {
	.first = 1,
	.size = policies_size,
	.has = policies_have,
	.put = put_policy,
	.room = 512 + SLUICE_RULES_MAX * RULE_ROOM,
};
