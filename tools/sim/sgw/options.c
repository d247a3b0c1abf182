// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/sgw/options.h"

#define DEFAULT_MTU 1500
#define MIN_IPV6_MTU 1280

/* The time of day serves as the counter, since it goes on growing across restarts. */
static uint64_t next_counter(void)
{
	static uint64_t last;

	return last = MAX(last + 1, (uint64_t)g_get_real_time());
}

static void add_operator_container(struct writer *writer, const struct ue *ue)
{
	struct operator_subscriber subscriber = { ue->imsi, ue->settings->secret };
	bool sealed = subscriber.secret.size;
	struct operator_report report = {
		.has_data_off = true,
		.data_off = ue->data_off,
		.has_registration = ue->tells_registration,
		.registration = ue->registration,
		.has_services = ue->services,
		.counter = sealed ? next_counter() : 0,
	};
	uint8_t value[OPERATOR_MAX_SIZE];

	for (char **name = ue->services; name && *name; name++)
		g_strlcpy(report.services[report.service_count++], *name, OPERATOR_SERVICE_SIZE);
	pco_add(writer, settings->operator_container, value,
		operator_encode(&report, settings->plmn, sealed ? &subscriber : NULL, value));
}

void options_write_report(struct writer *writer, const struct ue *ue)
{
	uint8_t status = ue->data_off ? PCO_DATA_OFF_ACTIVATED : PCO_DATA_OFF_DEACTIVATED;

	pco_add(writer, PCO_DATA_OFF, &status, sizeof(status));
	if (ue->tells_registration || ue->services || ue->settings->secret.size)
		add_operator_container(writer, ue);
}

void options_write_request(struct writer *writer, const struct ue *ue, uint8_t pdn_type)
{
	if (pdn_type & GTP_PDN_IPV4) {
		pco_add(writer, PCO_DNS_IPV4, NULL, 0);
		pco_add(writer, PCO_P_CSCF_IPV4, NULL, 0);
		pco_add(writer, PCO_ADDRESS_BY_NAS, NULL, 0);
		pco_add(writer, PCO_LINK_MTU, NULL, 0);
	}
	if (pdn_type & GTP_PDN_IPV6) {
		pco_add(writer, PCO_DNS_IPV6, NULL, 0);
		pco_add(writer, PCO_P_CSCF_IPV6, NULL, 0);
	}
	pco_add(writer, PCO_BEARER_CONTROL, NULL, 0);
	options_write_report(writer, ue);
}

bool options_support_switch(struct octets options)
{
	return pco_find(options, PCO_TO_UE, PCO_DATA_OFF).data;
}

unsigned int options_mtu(struct octets options)
{
	struct reader reader = reader_of(pco_find(options, PCO_TO_UE, PCO_LINK_MTU));
	unsigned int mtu = read_number(&reader, 2);

	return mtu ? MAX(mtu, MIN_IPV6_MTU) : DEFAULT_MTU;
}

static GArray *addresses_in(struct octets options, uint16_t ipv4_id, uint16_t ipv6_id)
{
	GArray *addresses = g_array_new(false, false, sizeof(struct address));
	struct pco_reader reader = pco_reader_of(options, PCO_TO_UE);
	struct pco_container container;

	while (pco_next(&reader, &container)) {
		struct address address;

		if (container.id == ipv4_id && container.value.size == sizeof(struct in_addr))
			address = address_from_ipv4(container.value.data);
		else if (container.id == ipv6_id && container.value.size == sizeof(struct in6_addr))
			address = address_from_ipv6(container.value.data);
		else
			continue;
		g_array_append_val(addresses, address);
	}
	return addresses;
}

GArray *options_dns_servers(struct octets options)
{
	return addresses_in(options, PCO_DNS_IPV4, PCO_DNS_IPV6);
}

GArray *options_p_cscfs(struct octets options)
{
	return addresses_in(options, PCO_P_CSCF_IPV4, PCO_P_CSCF_IPV6);
}
