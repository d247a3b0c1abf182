// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/access/options.h"

#include "gateway/access/connection.h"
#include "gateway/component.h"
#include "lib/counter.h"

/* TS 24.008 10.5.6.3, Selected Bearer Control Mode */
#define MODE_MS_ONLY 1
#define MODE_MS_AND_NETWORK 2

COUNTER(pco_malformed, "PCOs that were cut short, or had a data switch of no known value");

struct octets options_find(struct options options, uint16_t id)
{
	struct octets value = pco_find(options.epco, PCO_FROM_UE, id);

	return value.data ? value : pco_find(options.pco, PCO_FROM_UE, id);
}

bool options_read_switch(struct options options, bool *data_off)
{
	struct octets value = options_find(options, PCO_DATA_OFF);
	uint8_t status = value.size ? value.data[0] : 0;

	*data_off = status == PCO_DATA_OFF_ACTIVATED;
	if (*data_off || status == PCO_DATA_OFF_DEACTIVATED)
		return true;

	if (value.data)
		counter_increment(&pco_malformed);
	return false;
}

void options_pass_on(struct session *session, struct options options)
{
	if (options.pco.data && session->state != SESSION_STOPPED)
		components_call(containers, session, options.pco, false);
	if (options.epco.data && session->state != SESSION_STOPPED)
		components_call(containers, session, options.epco, true);
}

void options_apply(struct session *session, struct options options)
{
	bool data_off;

	if (session->state != SESSION_STOPPED && options_read_switch(options, &data_off))
		ue_set_data_off(session->ue, data_off, false);
	options_pass_on(session, options);
}

static bool asks(struct octets asked, uint16_t id)
{
	return pco_find(asked, PCO_FROM_UE, id).data;
}

static void answer_ppp(struct writer *writer, const struct apn *apn, struct octets asked)
{
	struct pco_reader reader = pco_reader_of(asked, PCO_FROM_UE);
	bool ipcp = false, authenticated = false;
	struct pco_container container;
	struct address dns[2] = { 0 };

	for (size_t i = 0, count = 0; i < apn->dns_count && count < G_N_ELEMENTS(dns); i++)
		if (address_is_ipv4(&apn->dns[i]))
			dns[count++] = apn->dns[i];

	while (pco_next(&reader, &container)) {
		if (container.id == PCO_IPCP && !ipcp)
			ipcp = pco_answer_ipcp(writer, container.value, dns);
		else if (container.id == PCO_PAP && !authenticated)
			authenticated = pco_answer_pap(writer, container.value);
		else if (container.id == PCO_CHAP && !authenticated)
			authenticated = pco_answer_chap(writer, container.value);
	}
	if (reader.reader.failed)
		counter_increment(&pco_malformed);
}

struct server_list {
	uint16_t id;
	bool ipv4;
	const struct address *next, *end;
};

/* False once the list has no more of its family. */
static bool add_next_server(struct writer *writer, struct server_list *list)
{
	size_t size = list->ipv4 ? sizeof(struct in_addr) : sizeof(struct in6_addr);

	while (list->next < list->end && address_is_ipv4(list->next) != list->ipv4)
		list->next++;
	if (list->next == list->end)
		return false;

	return pco_add(writer, list->id, list->next++->octets + sizeof(struct address) - size,
		       size);
}

/* The lists take turns, so that the best of each is there even if not all fit. */
static void answer_servers(struct writer *writer, const struct apn *apn, struct octets asked,
			   enum options_scope scope)
{
	size_t p_cscf_count = scope == WITH_P_CSCFS ? apn->p_cscf_count : 0;
	struct server_list lists[] = {
		{ PCO_DNS_IPV4, true, apn->dns, apn->dns + apn->dns_count },
		{ PCO_DNS_IPV6, false, apn->dns, apn->dns + apn->dns_count },
		{ PCO_P_CSCF_IPV4, true, apn->p_cscf, apn->p_cscf + p_cscf_count },
		{ PCO_P_CSCF_IPV6, false, apn->p_cscf, apn->p_cscf + p_cscf_count },
	};
	bool added = true;

	for (size_t i = 0; i < G_N_ELEMENTS(lists); i++)
		if (!asks(asked, lists[i].id))
			lists[i].next = lists[i].end;

	while (added) {
		added = false;
		for (size_t i = 0; i < G_N_ELEMENTS(lists); i++)
			added |= add_next_server(writer, &lists[i]);
	}
}

static struct octets answer_kind(const struct session *session, struct octets asked,
				 enum options_scope scope, struct writer writer)
{
	const struct apn *apn = session_apn(session);
	uint8_t mode =
		connection_of(session)->network_requests ? MODE_MS_AND_NETWORK : MODE_MS_ONLY;
	uint16_t mtu = htons(apn->mtu);

	if (!asked.data)
		return asked;

	if (asks(asked, PCO_DATA_OFF))
		pco_add(&writer, PCO_DATA_OFF, NULL, 0);
	if (asks(asked, PCO_IMS_SIGNALLING) && (apn->ims || apn->p_cscf_count))
		pco_add(&writer, PCO_IMS_SIGNALLING, NULL, 0);
	if (asks(asked, PCO_BEARER_CONTROL))
		pco_add(&writer, PCO_BEARER_CONTROL, &mode, sizeof(mode));
	if (asks(asked, PCO_LINK_MTU) && mtu)
		pco_add(&writer, PCO_LINK_MTU, &mtu, sizeof(mtu));
	answer_ppp(&writer, apn, asked);
	answer_servers(&writer, apn, asked, scope);

	return writer.size ? written(&writer) : (struct octets){ 0 };
}

void options_answer(const struct session *session, struct options asked, enum options_scope scope,
		    struct options_answer *answer)
{
	answer->options.pco = answer_kind(session, asked.pco, scope, WRITER(answer->pco));
	answer->options.epco = answer_kind(session, asked.epco, scope, WRITER(answer->epco));
}
