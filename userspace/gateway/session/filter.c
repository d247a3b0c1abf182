// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/session/filter.h"

#include "gateway/datapath/prefixes.h"

#define BOTH_FAMILIES (SLUICE_RULE_IPV4 | SLUICE_RULE_IPV6)

void filter_open(struct sluice_rule *rule)
{
	rule->flags |= BOTH_FAMILIES;
	rule->directions = 1 << SLUICE_UPLINK | 1 << SLUICE_DOWNLINK;
	rule->remote_ports[1] = rule->local_ports[1] = UINT16_MAX;
}

static bool family_narrow(struct sluice_rule *rule, const struct prefix *prefix)
{
	rule->flags &= ~(address_is_ipv4(&prefix->address) ? SLUICE_RULE_IPV6 : SLUICE_RULE_IPV4);
	return rule->flags & BOTH_FAMILIES;
}

/* Adds the condition that the bits of @mask are those of @value to the one in *own. */
static bool bits_narrow(__u8 *own, __u8 *own_mask, uint8_t value, uint8_t mask)
{
	if ((*own ^ value) & *own_mask & mask)
		return false;
	*own |= value & mask;
	*own_mask |= mask;
	return true;
}

static bool remote_narrow(struct sluice_rule *rule, const struct prefix *remote)
{
	int bits = shared_length(remote);

	for (size_t i = 0; bits > 0; i++, bits -= 8)
		if (!bits_narrow(&rule->remote.octets[i], &rule->remote_mask.octets[i],
				 remote->address.octets[i], 0xff00 >> MIN(bits, 8)))
			return false;
	return family_narrow(rule, remote);
}

/* The datapath holds a UE to its address, so the local one need only be checked here. */
static bool local_narrow(struct sluice_rule *rule, const struct prefix *local,
			 const struct session *session)
{
	struct prefix own = { session->ipv4, 32 };

	if (!address_is_ipv4(&local->address)) {
		own = (struct prefix){ session->ipv6, 64 };
		own.address.words[2] = own.address.words[3] = 0;
	}
	return address_is_set(&own.address) && prefix_overlaps(&own, local) &&
	       family_narrow(rule, local);
}

static bool ports_narrow(struct sluice_rule *rule, __u16 own[2], struct tft_ports ports)
{
	own[0] = MAX(own[0], ports.low);
	own[1] = MIN(own[1], ports.high);
	rule->flags |= SLUICE_RULE_PORTS;
	return own[0] <= own[1];
}

/* Whether a field that the rule may test already, and then for @own, can also be @value. */
static bool agrees(struct sluice_rule *rule, uint8_t flag, uint32_t own, uint32_t value)
{
	bool tested = rule->flags & flag;

	rule->flags |= flag;
	return !tested || own == value;
}

static bool values_narrow(struct sluice_rule *rule, const struct tft_filter *filter)
{
	bool possible = true;

	if (filter->components & TFT_PROTOCOL) {
		possible &= agrees(rule, SLUICE_RULE_PROTOCOL, rule->protocol, filter->protocol);
		rule->protocol = filter->protocol;
	}
	if (filter->components & TFT_SPI) {
		possible &= agrees(rule, SLUICE_RULE_SPI, rule->spi, filter->spi);
		rule->spi = filter->spi;
	}
	if (filter->components & TFT_FLOW_LABEL) {
		possible &=
			agrees(rule, SLUICE_RULE_FLOW_LABEL, rule->flow_label, filter->flow_label);
		rule->flow_label = filter->flow_label;
	}
	return possible;
}

bool filter_narrow(struct sluice_rule *rule, const struct tft_filter *filter,
		   const struct session *session)
{
	uint8_t has = filter->components;

	/* An old filter is for downlink, but its UE sends the same flow up the same bearer. */
	if (filter->direction == TFT_UPLINK)
		rule->directions &= 1 << SLUICE_UPLINK;
	else if (filter->direction == TFT_DOWNLINK)
		rule->directions &= 1 << SLUICE_DOWNLINK;

	return rule->directions && values_narrow(rule, filter) &&
	       (!(has & TFT_REMOTE) || remote_narrow(rule, &filter->remote)) &&
	       (!(has & TFT_LOCAL) || local_narrow(rule, &filter->local, session)) &&
	       (!(has & TFT_REMOTE_PORTS) ||
		ports_narrow(rule, rule->remote_ports, filter->remote_ports)) &&
	       (!(has & TFT_LOCAL_PORTS) ||
		ports_narrow(rule, rule->local_ports, filter->local_ports)) &&
	       (!(has & TFT_TOS) ||
		bits_narrow(&rule->tos, &rule->tos_mask, filter->tos, filter->tos_mask));
}
