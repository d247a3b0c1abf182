// SPDX-License-Identifier: GPL-2.0-or-later
#include "codecs/support.h"

#include <glib/gstdio.h>
#include <unistd.h>

#define MUTATIONS 20000
#define LINK_TYPE_RAW 101

static void *kept(void *block)
{
	static GSList *blocks;

	blocks = g_slist_prepend(blocks, block);
	return block;
}

struct octets hex(const char *format, ...)
{
	g_autoptr(GByteArray) octets = g_byte_array_new();
	g_autofree char *text = NULL;
	va_list arguments;

	va_start(arguments, format);
	text = g_strdup_vprintf(format, arguments);
	va_end(arguments);

	for (const char *at = text; *at; at++) {
		uint8_t octet;

		if (*at == ' ')
			continue;
		assert_true(g_ascii_isxdigit(at[0]) && g_ascii_isxdigit(at[1]));
		octet = g_ascii_xdigit_value(at[0]) << 4 | g_ascii_xdigit_value(at[1]);
		g_byte_array_append(octets, &octet, 1);
		at++;
	}
	return (struct octets){ kept(g_memdup2(octets->data, octets->len)), octets->len };
}

struct address address(const char *text)
{
	struct address parsed;

	assert_true(address_parse(text, &parsed));
	return parsed;
}

void assert_octets(struct octets actual, const char *expected_hex)
{
	struct octets expected = hex("%s", expected_hex);

	assert_int_equal(actual.size, expected.size);
	assert_memory_equal(actual.data, expected.data, expected.size);
}

void mutate(bool (*check)(struct octets input), struct octets sample)
{
	g_autoptr(GRand) random = g_rand_new_with_seed(sample.size);
	unsigned int accepted = 0;

	assert_true(check(sample));
	for (int round = 0; round < MUTATIONS; round++) {
		size_t size =
			round % 4 ? sample.size : (size_t)g_rand_int_range(random, 0, sample.size);
		g_autofree uint8_t *input = g_memdup2(sample.data, size);

		for (int edits = g_rand_int_range(random, 1, 4); size && edits; edits--)
			input[g_rand_int_range(random, 0, size)] =
				g_rand_int(random) >> round % 3 * 14;
		accepted += check((struct octets){ input, size });
	}
	assert_in_range(accepted, 1, MUTATIONS - 1);
}

static char *run(const char *command)
{
	g_autofree char *errors = NULL;
	char *output;
	int status;

	assert_true(g_spawn_command_line_sync(command, &output, &errors, &status, NULL));
	assert_int_equal(status, 0);
	return kept(g_strchomp(output));
}

static void append_packet(GByteArray *file, uint16_t port, struct octets octets)
{
	uint8_t buffer[UINT16_MAX];
	struct ip_packet packet = {
		.source = { address("192.0.2.1"), port },
		.destination = { address("192.0.2.2"), port },
		.protocol = IPPROTO_UDP,
		.hop_limit = 64,
		.payload = octets,
	};
	uint32_t record[4] = { 0 };

	if (port)
		octets = (struct octets){ buffer, ip_encode(&packet, buffer, sizeof(buffer)) };
	record[2] = record[3] = octets.size;
	g_byte_array_append(file, (uint8_t *)record, sizeof(record));
	g_byte_array_append(file, octets.data, octets.size);
}

const char *dissect(uint16_t port, const struct octets *packets, size_t count, const char *fields)
{
	const struct {
		uint32_t magic;
		uint16_t version[2];
		uint32_t unused[2], longest, link_type;
	} header = { 0xa1b2c3d4, { 2, 4 }, { 0, 0 }, UINT16_MAX, LINK_TYPE_RAW };
	g_autoptr(GByteArray) file = g_byte_array_new();
	g_autoptr(GString) command = g_string_new(fields);
	g_autofree char *path = NULL;
	const char *output;

	g_byte_array_append(file, (const uint8_t *)&header, sizeof(header));
	for (size_t i = 0; i < count; i++)
		append_packet(file, port, packets[i]);
	close(g_file_open_tmp(NULL, &path, NULL));
	assert_true(g_file_set_contents(path, (char *)file->data, file->len, NULL));

	g_string_replace(command, " ", " -e ", 0);
	g_string_prepend(command, "tshark -o ip.check_checksum:TRUE -o udp.check_checksum:TRUE "
				  "-T fields -E separator=; -e ");
	g_string_append_printf(command, " -e _ws.expert.message -r %s", path);
	output = run(command->str);
	g_unlink(path);
	return output;
}

GArray *captured(const char *name, const char *filter)
{
	char *path = kept(g_strconcat("../shared/captures/", name, NULL)), **lines;
	GArray *payloads;

	if (!g_file_test(path, G_FILE_TEST_EXISTS)) {
		print_message("%s is absent\n", path);
		skip();
	}

	lines = g_strsplit(run(kept(g_strdup_printf(
				   "tshark -r %s -Y '%s' -T fields -E occurrence=f -e udp.payload",
				   path, filter))),
			   "\n", 0);
	payloads = kept(g_array_new(false, false, sizeof(struct octets)));
	for (char **line = lines; *line; line++) {
		struct octets payload = hex("%s", *line);

		g_array_append_val(payloads, payload);
	}
	g_strfreev(lines);
	assert_true(payloads->len > 0);
	return payloads;
}
