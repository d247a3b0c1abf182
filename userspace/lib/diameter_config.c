// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "lib/diameter.h"

#define PORT_PLAIN 3868
#define PORT_TLS 5868
#define MIN_WATCHDOG_MS 6000 /* RFC 3539 3.4.1 */
#define HOUR_MS 3600000

static const char *const transports[] = { "tcp", "sctp", NULL };

static void read_name(struct config_node *node, char *name)
{
	if (!config_string(node, name, DIAMETER_NAME_SIZE))
		return;
	if (!*name || name[strspn(name, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS ".-")])
		config_error(node, "a Diameter name has only letters, digits, dots and hyphens");
}

static void read_path(struct config_node *node, char *path)
{
	if (!config_string(node, path, DIAMETER_PATH_SIZE))
		return;
	if (strpbrk(path, "\"\r\n"))
		config_error(node, "the path must not hold a quotation mark or a line break");
	else if (access(path, R_OK))
		config_error(node, "cannot read %s: %s", path, strerror(errno));
}

static uint32_t read_seconds(struct config_node *node, uint64_t min_ms, uint64_t value_ms)
{
	config_duration_ms(node, min_ms, HOUR_MS, &value_ms);
	return (value_ms + 999) / 1000;
}

void diameter_config_read(struct config_node *root, struct diameter_config *config)
{
	struct config_node *section = config_get(root, "diameter");
	struct config_node *tls = config_get(section, "tls");
	struct config_node *realm = config_get(section, "realm");
	const char *dot;

	memset(config, 0, sizeof(*config));
	read_name(config_require(section, "identity"), config->identity);
	read_name(realm, config->realm);

	dot = strchr(config->identity, '.');
	if (!realm && dot && dot[1])
		g_strlcpy(config->realm, dot + 1, sizeof(config->realm));
	else if (!realm && *config->identity)
		config_error(section, "needs a realm, as the identity holds none");

	config_endpoint(config_get(section, "listen"), tls ? PORT_TLS : PORT_PLAIN,
			&config->listen);
	config_choice(config_get(section, "transport"), transports, &config->transport);
	config->watchdog_s = read_seconds(config_get(section, "watchdog"), MIN_WATCHDOG_MS, 30000);
	config->reconnect_s = read_seconds(config_get(section, "reconnect"), 1000, 5000);

	read_path(config_require(tls, "certificate"), config->certificate);
	read_path(config_require(tls, "key"), config->key);
	read_path(config_require(tls, "ca"), config->ca);
}

static void read_peer(struct config_node *node, bool has_tls, struct diameter_client_config *config)
{
	struct diameter_peer_config *peer = &config->peers[config->peer_count];

	read_name(config_require(node, "identity"), peer->identity);
	config_bool(config_get(node, "tls"), &peer->tls);
	config_endpoint(config_require(node, "address"), peer->tls ? PORT_TLS : PORT_PLAIN,
			&peer->address);
	config_choice(config_get(node, "transport"), transports, &peer->transport);

	if (peer->tls && !has_tls)
		config_error(node, "TLS needs diameter.tls, with a certificate, a key and a ca");
	for (unsigned int i = 0; i < config->peer_count; i++)
		if (*peer->identity &&
		    !g_ascii_strcasecmp(peer->identity, config->peers[i].identity))
			config_error(node, "%s is listed twice", peer->identity);
	config->peer_count++;
}

void diameter_client_config_read(struct config_node *root, struct config_node *section,
				 struct diameter_client_config *config)
{
	struct config_node *node = config_get(root, "diameter");
	struct config_node *peers = config_require(section, "peers");
	struct config_node *peer;

	memset(config, 0, sizeof(*config));
	config->timeout_ms = 3000;
	if (section && !node)
		config_error(section, "needs a section \"diameter\" with our own identity");

	read_name(config_get(section, "realm"), config->realm);
	config_duration_ms(config_get(section, "timeout"), 10, 60000, &config->timeout_ms);

	if (peers && (!config_count(peers) || config_count(peers) > DIAMETER_MAX_PEERS))
		config_error(peers, "needs from 1 to %d peers", DIAMETER_MAX_PEERS);
	config_for_each(peer, peers)
		if (config->peer_count < DIAMETER_MAX_PEERS)
			read_peer(peer, config_get(node, "tls"), config);
}

/* The readers start from zeros, so the padding is equal too. */
static bool same_octets(const void *a, const void *b, size_t size)
{
	return !memcmp(a, b, size);
}

bool diameter_config_equal(const struct diameter_config *a, const struct diameter_config *b)
{
	return same_octets(a, b, sizeof(*a));
}

bool diameter_client_config_equal(const struct diameter_client_config *a,
				  const struct diameter_client_config *b)
{
	return same_octets(a, b, sizeof(*a));
}
