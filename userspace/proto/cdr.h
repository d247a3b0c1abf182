/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The PGW-CDR of TS 32.298. Times are seconds since 1970, and are written in UTC. An optional field
 * that is zero or empty is absent, unless a has_ flag stands beside it.
 */
#ifndef SLUICE_PROTO_CDR_H
#define SLUICE_PROTO_CDR_H

#include "lib/address.h"
#include "proto/ber.h"

/* The release and version of TS 32.298 that files and Ga messages state. */
#define CDR_RELEASE 15
#define CDR_VERSION 4

#define CDR_MAX_SIZE 65535
#define CDR_MAX_CONTAINER_SIZE 384
#define CDR_NODE_ID_MAX 20
#define CDR_APN_MAX 63
#define CDR_LOCATION_MAX 64

/* CauseForRecClosing */
enum cdr_cause {
	CDR_CAUSE_NORMAL_RELEASE = 0,
	CDR_CAUSE_ABNORMAL_RELEASE = 4,
	CDR_CAUSE_VOLUME_LIMIT = 16,
	CDR_CAUSE_TIME_LIMIT = 17,
	CDR_CAUSE_SERVING_NODE_CHANGE = 18,
	CDR_CAUSE_MAX_CHANGES = 19,
	CDR_CAUSE_MANAGEMENT = 20,
	CDR_CAUSE_RAT_CHANGE = 22,
	CDR_CAUSE_TIME_ZONE_CHANGE = 23,
	CDR_CAUSE_PLMN_CHANGE = 24,
};

/* ServiceConditionChange. It has no bit for the data switch, which closes with none set. */
enum cdr_condition {
	CDR_CONDITION_QOS = 1 << 0,
	CDR_CONDITION_SERVING_NODE = 1 << 1,
	CDR_CONDITION_PLMN = 1 << 2,
	CDR_CONDITION_TARIFF_TIME = 1 << 3,
	CDR_CONDITION_RELEASE = 1 << 4,
	CDR_CONDITION_RAT = 1 << 5,
	CDR_CONDITION_CONFIGURATION = 1 << 8,
	CDR_CONDITION_SERVICE_STOP = 1 << 9,
	CDR_CONDITION_CONTINUE_WITHOUT_OCS = 1 << 18,
	CDR_CONDITION_RECORD_CLOSURE = 1 << 24,
	CDR_CONDITION_TIME_LIMIT = 1 << 25,
	CDR_CONDITION_VOLUME_LIMIT = 1 << 26,
};

enum cdr_serving_node_type {
	CDR_NODE_SGSN = 0,
	CDR_NODE_GTP_SGW = 2,
	CDR_NODE_EPDG = 3,
};

/* ChChSelectionMode */
enum cdr_characteristics_source {
	CDR_FROM_SERVING_NODE = 0,
	CDR_HOME_DEFAULT = 3,
};

struct cdr_qos {
	uint8_t qci;
	uint8_t arp;                         /* the octet of TS 29.274 8.86 */
	uint64_t ambr_uplink, ambr_downlink; /* bits a second */
};

/* ChangeOfServiceCondition: what one service used between two changes. */
struct cdr_container {
	uint32_t rating_group;
	uint32_t service_id;
	bool has_service_id;
	bool data_off;
	bool failure_continue; /* the OCS had failed, and the traffic went on without it */
	uint8_t rat_type;
	uint32_t result_code; /* from the OCS: present just when the usage was charged online */
	uint64_t conditions;
	uint64_t uplink, downlink;
	int64_t report_time;
	struct cdr_qos qos;
	struct address serving_node;

	/* These travel as serviceSpecificInfo, for want of fields of their own. */
	bool free;
	uint64_t not_billed; /* octets of the whole connection that are in no volume */
	uint64_t off_since_us, off_until_us; /* the off period so far, finer than a TimeStamp */
};

struct cdr_record {
	char imsi[17], msisdn[17], imei[17];
	char apn[CDR_APN_MAX + 1];
	char node_id[CDR_NODE_ID_MAX + 1];
	struct address gateway, serving_node;
	struct address ipv4, ipv6;
	uint32_t charging_id;
	uint32_t record_sequence; /* within the connection; absent if it has only one record */
	uint32_t local_sequence;  /* within the node */
	bool has_local_sequence;
	bool data_off;
	bool static_address;
	bool has_selection_mode, has_time_zone;
	uint8_t selection_mode;
	uint8_t characteristics_source;
	uint16_t characteristics;
	uint8_t serving_node_type;
	uint8_t rat_type;
	uint8_t serving_plmn[3], gateway_plmn[3];
	uint8_t time_zone[2];
	uint8_t location_length;
	uint8_t location[CDR_LOCATION_MAX];
	int64_t opening_time;
	int64_t start_time, stop_time; /* of the connection, in its first and last record */
	uint32_t duration;
	uint32_t cause;
	struct octets containers; /* encoded, one after another */
};

void cdr_container_encode(struct writer *writer, const struct cdr_container *container);
void cdr_record_encode(struct writer *writer, const struct cdr_record *record);

struct cdr_fault {
	size_t offset;
	char cause[96];
};

/* Checks the containers too. @record points into @data afterwards. Unknown fields are skipped. */
bool cdr_record_decode(struct octets data, struct cdr_record *record, struct cdr_fault *fault);
/* Takes the first container off a copy of a decoded record's list. */
bool cdr_container_next(struct octets *containers, struct cdr_container *container);

#endif
