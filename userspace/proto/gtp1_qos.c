// SPDX-License-Identifier: GPL-2.0-or-later
/* The QoS Profile of 2G and 3G (TS 24.008 10.5.6.5), mapped by TS 23.401 annex E. */
#include "proto/gtp1.h"
#include "proto/gtp_format.h"

/* Offsets in the profile, which starts with the allocation/retention priority. */
enum {
	PRIORITY,
	DELAY_CLASS,
	PEAK_THROUGHPUT,
	MEAN_THROUGHPUT,
	RELEASE_97_SIZE,
	TRAFFIC_CLASS = RELEASE_97_SIZE,
	SDU_SIZE,
	MBR_UPLINK,
	MBR_DOWNLINK,
	ERROR_RATES,
	TRANSFER_DELAY, /* with the traffic handling priority */
	GBR_UPLINK,
	GBR_DOWNLINK,
	RELEASE_99_SIZE,
	SOURCE = RELEASE_99_SIZE,
	MBR_DOWNLINK_EXTENDED,
	GBR_DOWNLINK_EXTENDED,
	MBR_UPLINK_EXTENDED,
	GBR_UPLINK_EXTENDED,
	EXTENDED_2 = 4, /* from an extension to the second one */
};

enum traffic_class {
	CONVERSATIONAL = 1,
	STREAMING,
	INTERACTIVE,
	BACKGROUND,
};

#define SOURCE_SPEECH 0x01
#define SOURCE_SIGNALLING 0x10
/* Steps of 10 ms up to 150 ms, and of 50 ms from 200 ms */
#define DELAY_80_MS 8
#define DELAY_100_MS 10
#define DELAY_150_MS 15
#define DELAY_300_MS 18
#define RATE_ZERO 0xff

/* Table E.3 */
static const struct class
{
	uint8_t traffic_class, transfer_delay, handling_priority, source;
} classes[] = {
	[1] = { CONVERSATIONAL, DELAY_100_MS, 1, SOURCE_SPEECH },
	[2] = { CONVERSATIONAL, DELAY_150_MS, 1, 0 },
	[3] = { CONVERSATIONAL, DELAY_80_MS, 1, 0 },
	[4] = { STREAMING, DELAY_300_MS, 1, 0 },
	[5] = { INTERACTIVE, DELAY_100_MS, 1, SOURCE_SIGNALLING },
	[6] = { INTERACTIVE, DELAY_300_MS, 1, 0 },
	[7] = { INTERACTIVE, DELAY_100_MS, 2, 0 },
	[8] = { INTERACTIVE, DELAY_300_MS, 3, 0 },
	[9] = { BACKGROUND, DELAY_300_MS, 3, 0 },
};

/* A rate has up to three octets. Each has three ranges, and counts once the one before is full. */
static const struct rate_range {
	uint8_t first, last;
	uint32_t kbits, step;
} rate_ranges[3][3] = {
	{ { 1, 63, 1, 1 }, { 64, 127, 64, 8 }, { 128, 254, 576, 64 } },
	{ { 1, 74, 8700, 100 }, { 75, 186, 17000, 1000 }, { 187, 250, 130000, 2000 } },
	{ { 1, 61, 260000, 4000 }, { 62, 161, 510000, 10000 }, { 162, 246, 1600000, 100000 } },
};

static uint64_t read_rate(const uint8_t *profile, int base, int extended)
{
	const uint8_t codes[] = { profile[base] == RATE_ZERO ? 0 : profile[base], profile[extended],
				  profile[extended + EXTENDED_2] };

	for (int octet = 2; octet >= 0; octet--)
		for (int i = 2; i >= 0; i--) {
			const struct rate_range *range = &rate_ranges[octet][i];
			unsigned int code = codes[octet] < range->last ? codes[octet] : range->last;

			if (code >= range->first)
				return (range->kbits + (code - range->first) * range->step) *
				       1000ull;
		}
	return 0;
}

/* Rounds down, but not to zero. Returns the size that the profile needs for it. */
static size_t write_rate(uint8_t *profile, int base, int extended, uint64_t rate)
{
	const int offsets[] = { base, extended, extended + EXTENDED_2 };
	uint64_t kbits = rate / 1000 + (rate && rate < 1000);
	size_t size = 0;

	profile[base] = RATE_ZERO;
	profile[extended] = profile[extended + EXTENDED_2] = 0;

	for (int octet = 0; octet < 3; octet++)
		for (int i = 0; i < 3 && kbits >= rate_ranges[octet][i].kbits; i++) {
			const struct rate_range *range = &rate_ranges[octet][i];
			uint64_t code = range->first + (kbits - range->kbits) / range->step;

			profile[offsets[octet]] = code < range->last ? code : range->last;
			/* Extensions come in pairs, so a profile that has any is of odd size. */
			size = octet ? (offsets[octet] + 1) | 1 : 0;
		}
	return size;
}

static uint8_t qci_of(const uint8_t *profile)
{
	uint8_t delay = profile[TRANSFER_DELAY] >> 2, handling = profile[TRANSFER_DELAY] & 3;

	switch (profile[TRAFFIC_CLASS] >> 5) {
	case CONVERSATIONAL:
		if ((profile[SOURCE] & 0xf) == SOURCE_SPEECH)
			return 1;
		return delay >= DELAY_150_MS ? 2 : 3;
	case STREAMING:
		return 4;
	case INTERACTIVE:
		if (handling == 1)
			return profile[SOURCE] & SOURCE_SIGNALLING ? 5 : 6;
		return handling == 2 ? 7 : 8;
	default:
		return 9;
	}
}

/* Table E.1, with priority levels 1 to 5 as "high" and 6 to 10 as "medium". */
#define LEVELS_PER_PRIORITY 5

bool gtp1_read_qos(struct octets value, struct gtp_qos *qos)
{
	uint8_t profile[GTP1_QOS_MAX_SIZE] = { 0 }, priority;

	*qos = (struct gtp_qos){ .preemptable = true };
	if (value.size < RELEASE_97_SIZE)
		return false;
	memcpy(profile, value.data, value.size < sizeof(profile) ? value.size : sizeof(profile));

	priority = profile[PRIORITY] & 3 ? profile[PRIORITY] & 3 : 3;
	qos->priority = 1 + (priority - 1) * LEVELS_PER_PRIORITY;

	/* TS 23.107 9.1.2.2 */
	if (value.size < RELEASE_99_SIZE) {
		uint8_t delay = profile[DELAY_CLASS] >> 3 & 7, peak = profile[PEAK_THROUGHPUT] >> 4;

		qos->qci = delay >= 1 && delay <= 3 ? 5 + delay : 9;
		if (peak >= 1 && peak <= 9)
			qos->mbr_uplink = qos->mbr_downlink = 8000u << (peak - 1);
		return true;
	}

	qos->qci = qci_of(profile);
	qos->mbr_uplink = read_rate(profile, MBR_UPLINK, MBR_UPLINK_EXTENDED);
	qos->mbr_downlink = read_rate(profile, MBR_DOWNLINK, MBR_DOWNLINK_EXTENDED);
	if (classes[qos->qci].traffic_class <= STREAMING) {
		qos->gbr_uplink = read_rate(profile, GBR_UPLINK, GBR_UPLINK_EXTENDED);
		qos->gbr_downlink = read_rate(profile, GBR_DOWNLINK, GBR_DOWNLINK_EXTENDED);
	}
	return true;
}

static void write_class(uint8_t *profile, const struct gtp_qos *qos)
{
	/* A QCI that the table lacks goes by whether it has a guaranteed rate. */
	uint8_t fallback = qos->gbr_uplink || qos->gbr_downlink ? 2 : 9;
	const struct class *class =
		&classes[qos->qci && qos->qci < GTP_COUNT(classes) ? qos->qci : fallback];
	uint8_t delay_class = class->traffic_class == BACKGROUND ? 4 : class->handling_priority;

	profile[DELAY_CLASS] = (profile[DELAY_CLASS] & 7) | delay_class << 3;
	profile[TRAFFIC_CLASS] = (profile[TRAFFIC_CLASS] & 0x1f) | class->traffic_class << 5;
	profile[TRANSFER_DELAY] = class->transfer_delay << 2 | class->handling_priority;
	profile[SOURCE] = class->source;
}

static size_t larger(size_t a, size_t b)
{
	return a > b ? a : b;
}

static size_t write_rates(uint8_t *profile, const struct gtp_qos *qos)
{
	uint64_t most = qos->mbr_uplink > qos->mbr_downlink ? qos->mbr_uplink : qos->mbr_downlink;
	uint8_t peak = 1;
	size_t size;

	while (peak < 9 && most >= 8000u << peak)
		peak++;
	profile[PEAK_THROUGHPUT] = (profile[PEAK_THROUGHPUT] & 0xf) | peak << 4;

	size = write_rate(profile, MBR_UPLINK, MBR_UPLINK_EXTENDED, qos->mbr_uplink);
	size = larger(size,
		      write_rate(profile, MBR_DOWNLINK, MBR_DOWNLINK_EXTENDED, qos->mbr_downlink));
	size = larger(size, write_rate(profile, GBR_UPLINK, GBR_UPLINK_EXTENDED, qos->gbr_uplink));
	return larger(size,
		      write_rate(profile, GBR_DOWNLINK, GBR_DOWNLINK_EXTENDED, qos->gbr_downlink));
}

void gtp1_write_qos(struct writer *writer, const struct gtp_qos *qos, struct octets asked)
{
	/*
	 * Reliability class 3, normal precedence, best effort, no delivery order, no erroneous
	 * SDUs, SDUs of 1,500 octets, a residual BER of 1e-5 and an SDU error ratio of 1e-4.
	 */
	uint8_t profile[GTP1_QOS_MAX_SIZE] = {
		[DELAY_CLASS] = 0x03,   [PEAK_THROUGHPUT] = 0x02, [MEAN_THROUGHPUT] = 0x1f,
		[TRAFFIC_CLASS] = 0x13, [SDU_SIZE] = 0x96,        [ERROR_RATES] = 0x74,
	};
	size_t size = asked.size < sizeof(profile) ? asked.size : sizeof(profile), needed = 0;
	struct gtp_qos before = { 0 };

	if (gtp1_read_qos(asked, &before))
		memcpy(profile, asked.data, size);
	else
		size = SOURCE + 1;

	if (qos->priority != before.priority)
		profile[PRIORITY] =
			qos->priority ? 1 + (qos->priority - 1) / LEVELS_PER_PRIORITY : 3;
	if (qos->qci != before.qci)
		write_class(profile, qos);
	if (!before.qci || qos->mbr_uplink != before.mbr_uplink ||
	    qos->mbr_downlink != before.mbr_downlink || qos->gbr_uplink != before.gbr_uplink ||
	    qos->gbr_downlink != before.gbr_downlink)
		needed = larger(write_rates(profile, qos), profile[SOURCE] ? SOURCE + 1 : 0);

	write_octets(writer, profile, size < RELEASE_99_SIZE ? size : larger(size, needed));
}
