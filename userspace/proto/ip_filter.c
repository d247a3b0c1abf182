// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/ip_filter.h"

#include <glib.h>

#define SPACE " \t\r\n"
#define MAX_RANGES 16
#define IPV6_PREFIX_SIZE 8

struct end {
	bool assigned, has_prefix;
	struct prefix prefix;
	unsigned int range_count;
	struct tft_ports ranges[MAX_RANGES];
};

struct words {
	char *word, *rest; /* the word is "" at the end */
};

static void advance(struct words *words)
{
	words->word = words->rest + strspn(words->rest, SPACE);
	words->rest = words->word + strcspn(words->word, SPACE);
	if (*words->rest)
		*words->rest++ = 0;
}

static bool skip(struct words *words, const char *word)
{
	if (g_ascii_strcasecmp(words->word, word))
		return false;
	advance(words);
	return true;
}

static bool read_decimal(const char *text, unsigned int max, unsigned int *value)
{
	guint64 number;

	if (!g_ascii_string_to_unsigned(text, 10, 0, max, &number, NULL))
		return false;
	*value = number;
	return true;
}

static bool read_protocol(struct words *words, struct tft_filter *filter)
{
	unsigned int number;

	if (skip(words, "ip"))
		return true;

	if (skip(words, "tcp"))
		number = IPPROTO_TCP;
	else if (skip(words, "udp"))
		number = IPPROTO_UDP;
	else if (read_decimal(words->word, UINT8_MAX, &number))
		advance(words);
	else
		return false;

	filter->components |= TFT_PROTOCOL;
	filter->protocol = number;
	return true;
}

/* Bits beyond the length are dropped: "192.0.2.10/24" is the RFC's own example. */
static bool read_prefix(char *text, struct prefix *prefix)
{
	char *address = strsep(&text, "/");
	unsigned int width, length;

	if (!address_parse(address, &prefix->address))
		return false;
	width = length = address_is_ipv4(&prefix->address) ? 32 : 128;
	if (text && !read_decimal(text, width, &length))
		return false;

	prefix->length = length;
	for (unsigned int bit = 128 - width + length; bit < 128; bit++)
		prefix->address.octets[bit / 8] &= ~(0x80 >> bit % 8);
	return true;
}

static enum ip_filter_result read_ports(char *list, struct end *end)
{
	unsigned int low, high;
	char *range;

	while ((range = strsep(&list, ","))) {
		char *first = strsep(&range, "-");

		if (!read_decimal(first, UINT16_MAX, &low) ||
		    !read_decimal(range ?: first, UINT16_MAX, &high) || high < low)
			return IP_FILTER_MALFORMED;
		if (end->range_count == MAX_RANGES)
			return IP_FILTER_TOO_MANY;
		end->ranges[end->range_count++] = (struct tft_ports){ low, high };
	}
	return IP_FILTER_PARSED;
}

static enum ip_filter_result read_end(struct words *words, const char *keyword, struct end *end)
{
	char *ports;

	if (!skip(words, keyword))
		return IP_FILTER_MALFORMED;
	if (*words->word == '!')
		return IP_FILTER_RESTRICTED;

	end->assigned = skip(words, "assigned");
	if (!end->assigned && !skip(words, "any")) {
		end->has_prefix = read_prefix(words->word, &end->prefix);
		if (!end->has_prefix)
			return IP_FILTER_MALFORMED;
		advance(words);
	}

	if (!g_ascii_isdigit(*words->word))
		return IP_FILTER_PARSED;
	ports = words->word;
	advance(words);
	return read_ports(ports, end);
}

static bool is_own(const struct end *end, const struct address own[2])
{
	const struct address *address = &end->prefix.address;

	if (!end->has_prefix || !own)
		return end->assigned;
	if (address_is_ipv4(address))
		return end->prefix.length == 32 && address_equal(address, &own[0]);
	return end->prefix.length >= 8 * IPV6_PREFIX_SIZE && address_is_set(&own[1]) &&
	       !memcmp(address->octets, own[1].octets, IPV6_PREFIX_SIZE);
}

static enum ip_filter_result expand(struct tft_filter filter, const struct end *remote,
				    const struct end *local, struct tft_filter *filters,
				    unsigned int *count, unsigned int capacity)
{
	unsigned int remotes = MAX(remote->range_count, 1), locals = MAX(local->range_count, 1);

	if (remote->assigned ||
	    (remote->has_prefix && local->has_prefix &&
	     address_is_ipv4(&remote->prefix.address) != address_is_ipv4(&local->prefix.address)))
		return IP_FILTER_MALFORMED;
	if (remotes * locals > capacity - *count)
		return IP_FILTER_TOO_MANY;

	filter.remote = remote->prefix;
	filter.local = local->prefix;
	filter.components |= (remote->has_prefix ? TFT_REMOTE : 0) |
			     (local->has_prefix ? TFT_LOCAL : 0) |
			     (remote->range_count ? TFT_REMOTE_PORTS : 0) |
			     (local->range_count ? TFT_LOCAL_PORTS : 0);

	for (unsigned int i = 0; i < remotes * locals; i++) {
		filter.remote_ports = remote->ranges[i / locals];
		filter.local_ports = local->ranges[i % locals];
		filters[(*count)++] = filter;
	}
	return IP_FILTER_PARSED;
}

enum ip_filter_result ip_filter_parse(const char *text, const struct address own[2],
				      struct tft_filter *filters, unsigned int *count,
				      unsigned int capacity)
{
	char copy[IP_FILTER_MAX_LENGTH + 1];
	struct words words = { .rest = copy };
	struct end from = { 0 }, to = { 0 };
	struct tft_filter filter = { 0 };
	enum ip_filter_result result;
	bool ue_first;

	if (g_strlcpy(copy, text, sizeof(copy)) >= sizeof(copy))
		return IP_FILTER_MALFORMED;
	advance(&words);
	if (!skip(&words, "permit"))
		return skip(&words, "deny") ? IP_FILTER_RESTRICTED : IP_FILTER_MALFORMED;

	ue_first = skip(&words, "in");
	filter.direction = ue_first ? TFT_UPLINK : TFT_DOWNLINK;
	if ((!ue_first && !skip(&words, "out")) || !read_protocol(&words, &filter))
		return IP_FILTER_MALFORMED;

	result = read_end(&words, "from", &from) ?: read_end(&words, "to", &to);
	if (result)
		return result;
	if (*words.word)
		return IP_FILTER_RESTRICTED;

	if (is_own(&from, own) != is_own(&to, own))
		ue_first = is_own(&from, own);
	return expand(filter, ue_first ? &to : &from, ue_first ? &from : &to, filters, count,
		      capacity);
}
