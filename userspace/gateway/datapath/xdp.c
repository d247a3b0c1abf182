// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The xdp backend: loads the program, maps its tables and attaches it. It is attached over netlink
 * rather than by a link, so that it goes on forwarding if the daemon is killed.
 */
#include "gateway/datapath/xdp.h"

#include <bpf/bpf.h>
#include <linux/if_link.h>
#include <sys/mman.h>
#include <xdp.skel.h>

#include "gateway/datapath/datapath.h"
#include "gateway/datapath/prefixes.h"
#include "lib/clock.h"
#include "lib/log.h"

#define PROGRAM_NAME "sluice"
#define EVENTS_PER_TURN 256

static struct xdp *xdp_of(struct backend *backend)
{
	return (struct xdp *)backend;
}

static int libbpf_log(enum libbpf_print_level level, const char *format, va_list arguments)
{
	g_autofree char *text = NULL;
	g_auto(GStrv) lines = NULL;

	if (level != LIBBPF_WARN || log_threshold < LOG_LEVEL_DEBUG)
		return 0;
	text = g_strdup_vprintf(format, arguments);
	lines = g_strsplit(g_strchomp(text), "\n", -1);
	for (char **line = lines; *line; line++)
		log_debug("%s", *line);
	return 0;
}

static bool interface_add(struct xdp *xdp, const char *name, bool sgi)
{
	struct xdp_interface *interface = xdp->interfaces;
	int error;

	while (interface < xdp->interfaces + xdp->interface_count && strcmp(interface->name, name))
		interface++;
	if (interface == xdp->interfaces + xdp->interface_count)
		xdp->interface_count++;
	g_strlcpy(interface->name, name, sizeof(interface->name));
	interface->sgi |= sgi;
	error = host_link_read(name, &interface->link);
	if (error)
		log_error("cannot read the interface %s: %s", name, strerror(-error));
	return !error;
}

/* An interface that is not Ethernet gets no program: all of its packets go through the stack. */
static bool interfaces_read(struct xdp *xdp, struct sluice_xdp_config *program)
{
	size_t count = 0;

	if (!interface_add(xdp, xdp->config.access_interface, false))
		return false;
	for (size_t i = 0; i < xdp->config.sgi_count; i++)
		if (!interface_add(xdp, xdp->config.sgi_interfaces[i], true))
			return false;

	for (size_t i = 0; i < xdp->interface_count; i++) {
		const struct xdp_interface *interface = &xdp->interfaces[i];

		if (interface->link.ethernet)
			program->ifindexes[count++] = interface->link.ifindex;
		program->virtual_sgi |= interface->sgi && interface->link.is_virtual;
	}
	if (!xdp->interfaces[0].link.ethernet)
		log_warning("%s is not Ethernet: all uplink will go through the daemon",
			    xdp->interfaces[0].name);
	program->access_ifindex = xdp->interfaces[0].link.ifindex;
	program->access_is_sgi = xdp->interfaces[0].sgi;
	return true;
}

static int load(struct xdp *xdp)
{
	const struct backend_config *config = &xdp->config;
	struct mapped *tables = &xdp->mapped;
	struct xdp_bpf *skeleton = xdp->skeleton;
	const struct {
		struct bpf_map *map;
		uint32_t count;
		void *table;
	} arrays[XDP_ARRAYS] = {
		{ skeleton->maps.sessions, config->settings.slots, &tables->sessions },
		{ skeleton->maps.annexes, config->settings.slots, &tables->annexes },
		{ skeleton->maps.cells, config->cells, &tables->cells },
		{ skeleton->maps.policies, config->policies + 1, &tables->policies },
		{ skeleton->maps.rules, config->rules, &tables->rules },
		{ skeleton->maps.classifiers, MAPPED_CLASSIFIERS, &tables->classifiers },
		{ skeleton->maps.flows, config->settings.flow_mask + 1, &tables->flows },
	};
	int error;

	for (int i = 0; i < XDP_ARRAYS; i++)
		bpf_map__set_max_entries(arrays[i].map, arrays[i].count);
	bpf_map__set_max_entries(skeleton->maps.guests, 2 * config->settings.slots);
	error = xdp_bpf__load(skeleton);
	if (error)
		return error;

	for (int i = 0; i < XDP_ARRAYS; i++) {
		size_t size = (size_t)arrays[i].count * bpf_map__value_size(arrays[i].map);
		void *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED,
				   bpf_map__fd(arrays[i].map), 0);

		if (start == MAP_FAILED)
			return -errno;
		xdp->mappings[i].start = start;
		xdp->mappings[i].size = size;
		memcpy(arrays[i].table, &start, sizeof(start));
	}
	xdp->state = &skeleton->bss->state;
	xdp->program_fd = bpf_program__fd(skeleton->progs.sluice);
	return 0;
}

uint64_t xdp_now_ns(struct xdp *xdp)
{
	uint8_t frame[ETH_ZLEN] = {};
	LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = frame, .data_size_in = sizeof(frame));

	if (bpf_prog_test_run_opts(bpf_program__fd(xdp->skeleton->progs.sluice_clock), &options))
		return 0;
	xdp->mapped.clock_offset_ns = xdp->state->now_ns - clock_ns();
	return xdp->state->now_ns;
}

/* An address's number: IPv4's own, or that of IPv6's /64. */
static uint64_t address_number(const union sluice_address *address)
{
	return sluice_address_is_ipv4(address) ? ntohl(address->words[3]) :
						 sluice_address_half(address, 0);
}

static void pools_write(struct xdp *xdp)
{
	struct sluice_xdp_pools *table = &xdp->state->pools;
	GArray *prefixes = prefixes_new();

	for (size_t i = xdp->config.pool_count; i < SLUICE_XDP_FIRST_POOLS; i++)
		table->pools[i].start = UINT64_MAX;
	for (size_t i = 0; i < xdp->config.pool_count; i++) {
		const struct backend_pool *pool = &xdp->config.pools[i];
		union sluice_address start = shared_address(&pool->prefix.address);

		table->pools[i].start = address_number(&start);
		table->pools[i].first_slot = pool->first_slot;
		if (address_is_ipv4(&pool->prefix.address))
			table->pools[i].ipv4_mask = UINT32_MAX << (32 - pool->prefix.length);
		prefixes_add(prefixes, &pool->prefix, i + 1);
	}
	prefixes_build(prefixes, 0, &table->trie, table->nodes, SLUICE_XDP_SMALL_NODES);
}

/* Anything but 0 ends libbpf's loop, which a steady stream of records would otherwise never do. */
static int record_read(void *context, void *data, size_t size)
{
	static unsigned int count;
	const struct sluice_xdp_event *record = data;
	struct xdp *xdp = context;

	if (size == sizeof(*record))
		xdp->config.event(&record->event, record->packet, record->size);
	else
		xdp->config.event(data, NULL, 0);
	return ++count % EVENTS_PER_TURN ? 0 : -EAGAIN;
}

static void ring_read(int fd, short what, void *ring)
{
	ring_buffer__consume(ring);
}

static int rings_open(struct xdp *xdp)
{
	struct bpf_map *maps[] = { xdp->skeleton->maps.marks, xdp->skeleton->maps.copies };

	for (size_t i = 0; i < G_N_ELEMENTS(maps); i++) {
		xdp->rings[i] = ring_buffer__new(bpf_map__fd(maps[i]), record_read, xdp, NULL);
		if (!xdp->rings[i])
			return -errno;
		xdp->ring_events[i] = event_new(xdp->config.loop, bpf_map__fd(maps[i]),
						EV_READ | EV_PERSIST, ring_read, xdp->rings[i]);
		if (event_add(xdp->ring_events[i], NULL))
			return -ENOMEM;
	}
	return 0;
}

static bool program_is_ours(uint32_t id)
{
	struct bpf_prog_info info = {};
	uint32_t size = sizeof(info);
	int fd = bpf_prog_get_fd_by_id(id);
	bool ours = fd >= 0 && !bpf_obj_get_info_by_fd(fd, &info, &size) &&
		    !strcmp(info.name, PROGRAM_NAME);

	if (fd >= 0)
		close(fd);
	return ours;
}

/* Takes off the program that a killed daemon left. */
static bool interface_clear(const struct xdp_interface *interface)
{
	LIBBPF_OPTS(bpf_xdp_query_opts, found);
	uint32_t id;

	if (bpf_xdp_query(interface->link.ifindex, 0, &found))
		return true;
	id = found.drv_prog_id ?: found.skb_prog_id;
	if (id && !program_is_ours(id)) {
		log_error(
			"%s has another XDP program (id %u); \"ip link set %s %s off\" removes it",
			interface->name, id, interface->name,
			found.drv_prog_id ? "xdpdrv" : "xdpgeneric");
		return false;
	}
	if (id)
		bpf_xdp_detach(interface->link.ifindex,
			       found.drv_prog_id ? XDP_FLAGS_DRV_MODE : XDP_FLAGS_SKB_MODE, NULL);
	return true;
}

static uint32_t mode_flag(const struct xdp *xdp)
{
	return xdp->generic ? XDP_FLAGS_SKB_MODE : XDP_FLAGS_DRV_MODE;
}

static void detach(struct xdp *xdp)
{
	for (size_t i = 0; i < xdp->interface_count; i++) {
		if (xdp->interfaces[i].attached)
			bpf_xdp_detach(xdp->interfaces[i].link.ifindex, mode_flag(xdp), NULL);
		xdp->interfaces[i].attached = false;
	}
}

/* A native program cannot redirect to a driver without native XDP, so all take the same mode. */
static bool attach(struct xdp *xdp)
{
	for (size_t i = 0; i < xdp->interface_count; i++) {
		struct xdp_interface *interface = &xdp->interfaces[i];
		int error;

		if (!interface->link.ethernet)
			continue;
		if (!interface_clear(interface))
			return false;
		error = bpf_xdp_attach(interface->link.ifindex, xdp->program_fd, mode_flag(xdp),
				       NULL);
		interface->attached = !error;
		if (!error)
			continue;
		if (xdp->generic) {
			log_error("cannot attach to %s: %s", interface->name, strerror(-error));
			return false;
		}
		log_info("%s has no native XDP (%s): using generic XDP", interface->name,
			 strerror(-error));
		detach(xdp);
		xdp->generic = true;
		return attach(xdp);
	}
	return true;
}

static bool start(struct xdp *xdp)
{
	struct sluice_xdp_config *program;
	struct timespec tick;
	int error;

	libbpf_set_print(libbpf_log);
	xdp->skeleton = xdp_bpf__open();
	if (!xdp->skeleton) {
		log_error("cannot open the XDP program: %s", strerror(errno));
		return false;
	}
	program = (struct sluice_xdp_config *)&xdp->skeleton->rodata->config;
	clock_getres(CLOCK_MONOTONIC_COARSE, &tick);
	program->tick_ns = tick.tv_nsec;
	program->settings = xdp->config.settings;
	program->access_ipv4 = xdp->config.access_ipv4.words[3];
	program->access_ipv6 = shared_address(&xdp->config.access_ipv6);
	if (!interfaces_read(xdp, program))
		return false;
	xdp->device = xdp_device_open(&xdp->config, program);
	if (!xdp->device)
		return false;

	error = load(xdp) ?: rings_open(xdp);
	if (error) {
		log_error(
			"cannot load the XDP program: %s (it needs Linux 6.1 and memory for max_sessions; log_level: debug shows more)",
			strerror(-error));
		return false;
	}
	pools_write(xdp);
	if (!xdp_device_start(xdp->device, &xdp->config, xdp->program_fd))
		return false;
	xdp->mirror = xdp_mirror_open(xdp);
	if (!xdp->mirror || !attach(xdp))
		return false;
	/* The mirror uses only the interfaces that have the program. */
	xdp_mirror_peer_changed(xdp->mirror, 0);
	return true;
}

static void xdp_close(struct backend *backend)
{
	struct xdp *xdp = xdp_of(backend);

	detach(xdp);
	datapath_grace_wait();
	g_clear_pointer(&xdp->mirror, xdp_mirror_close);
	g_clear_pointer(&xdp->device, xdp_device_close);
	for (size_t i = 0; i < G_N_ELEMENTS(xdp->rings); i++) {
		g_clear_pointer(&xdp->ring_events[i], event_free);
		ring_buffer__free(xdp->rings[i]);
	}
	for (int i = 0; i < XDP_ARRAYS && xdp->mappings[i].start; i++)
		munmap(xdp->mappings[i].start, xdp->mappings[i].size);
	xdp_bpf__destroy(xdp->skeleton);
	mapped_destroy(&xdp->mapped);
	g_free(xdp);
}

static const struct backend_ops xdp_ops;

static struct backend *xdp_open(const struct backend_config *config)
{
	struct xdp *xdp = g_new0(struct xdp, 1);

	xdp->mapped.backend.ops = &xdp_ops;
	xdp->config = *config;
	xdp->generic = config->generic_xdp;
	mapped_init(&xdp->mapped, config);
	if (start(xdp))
		return &xdp->mapped.backend;
	xdp_close(&xdp->mapped.backend);
	return NULL;
}

static bool xdp_available(void)
{
	return true;
}

static void xdp_describe(struct backend *backend, json_t *status)
{
	const struct xdp *xdp = xdp_of(backend);

	json_object_set_new(status, "xdp_mode", json_string(xdp->generic ? "generic" : "native"));
	json_object_set_new(status, "next_hops",
			    json_string(xdp_mirror_is_whole(xdp->mirror) ? "mirrored" : "fib"));
}

static int xdp_drops_read(struct backend *backend, uint64_t drops[SLUICE_DROP_COUNT])
{
	int fd = bpf_map__fd(xdp_of(backend)->skeleton->maps.drops);
	int cpus = libbpf_num_possible_cpus();
	g_autofree uint64_t *counts = g_new(uint64_t, MAX(cpus, 1));

	for (uint32_t reason = 0; reason < SLUICE_DROP_COUNT; reason++) {
		if (cpus < 0 || bpf_map_lookup_elem(fd, &reason, counts))
			return -errno;
		drops[reason] = 0;
		for (int cpu = 0; cpu < cpus; cpu++)
			drops[reason] += counts[cpu];
	}
	return 0;
}

/* Only a start or a reload gets here, and reloads are more than a grace period apart. */
static int xdp_allow_peers(struct backend *backend, const struct prefix *allowed, size_t count)
{
	struct sluice_xdp_state *state = xdp_of(backend)->state;
	struct sluice_xdp_allowed *table = &state->allowed[!state->allowed_in_use];
	GArray *prefixes = prefixes_new();

	for (size_t i = 0; i < count; i++)
		prefixes_add(prefixes, &allowed[i], false);
	if (!prefixes_build(prefixes, count > 0, &table->trie, table->nodes,
			    SLUICE_XDP_SMALL_NODES))
		return -E2BIG;
	__atomic_store_n(&state->allowed_in_use, !state->allowed_in_use, __ATOMIC_SEQ_CST);
	return 0;
}

static int xdp_peer_set(struct backend *backend, uint32_t number, const struct address *address)
{
	struct xdp *xdp = xdp_of(backend);

	xdp->state->peers[number] = address ? shared_address(address) : (union sluice_address){};
	xdp_mirror_peer_changed(xdp->mirror, number);
	return 0;
}

/* Gives the keys of the addresses of the session in @slot that are not at home there. */
static size_t guests_of(const struct xdp *xdp, uint32_t slot, struct sluice_xdp_guest keys[2])
{
	const struct sluice_xdp_pools *table = &xdp->state->pools;
	const struct sluice_session *session = &xdp->mapped.sessions[slot];
	uint32_t slots = xdp->config.settings.slots;
	union sluice_address addresses[2] = { [1].halves = { session->ipv6 } };
	size_t count = 0;

	if (session->ipv4)
		sluice_address_from_ipv4(&addresses[0], session->ipv4);
	for (int i = 0; i < 2; i++) {
		uint32_t found = sluice_trie_find(&table->trie, table->nodes,
						  SLUICE_XDP_SMALL_NODES, &addresses[i]);

		if (found && sluice_xdp_home(&table->pools[found - 1], slots,
					     address_number(&addresses[i])) != slot)
			keys[count++].address = addresses[i];
	}
	return count;
}

static void xdp_session_stop(struct backend *backend, uint32_t slot)
{
	struct xdp *xdp = xdp_of(backend);
	struct sluice_xdp_guest keys[2];
	size_t count = guests_of(xdp, slot, keys);

	mapped_session_stop(backend, slot);
	for (size_t i = 0; i < count; i++)
		bpf_map_delete_elem(bpf_map__fd(xdp->skeleton->maps.guests), &keys[i]);
}

static int xdp_session_add(struct backend *backend, uint32_t slot,
			   const struct backend_identity *identity)
{
	struct xdp *xdp = xdp_of(backend);
	struct sluice_xdp_guest keys[2];
	int error = mapped_session_add(backend, slot, identity);
	size_t count = guests_of(xdp, slot, keys);

	for (size_t i = 0; !error && i < count; i++)
		error = bpf_map_update_elem(bpf_map__fd(xdp->skeleton->maps.guests), &keys[i],
					    &slot, BPF_ANY);
	if (error)
		xdp_session_stop(backend, slot);
	return error;
}

static int xdp_inject(struct backend *backend, const struct address *source, const uint8_t *gpdu,
		      size_t size)
{
	return xdp_device_inject(xdp_of(backend)->device, gpdu, size);
}

static const struct backend_ops xdp_ops = {
	.name = "xdp",
	.preference = 1,
	.available = xdp_available,
	.open = xdp_open,
	.close = xdp_close,
	.describe = xdp_describe,
	.drops_read = xdp_drops_read,
	.allow_peers = xdp_allow_peers,
	.peer_set = xdp_peer_set,
	.session_add = xdp_session_add,
	.session_stop = xdp_session_stop,
	.inject = xdp_inject,
	MAPPED_OPS,
};
REGISTRY_ADD(backends, xdp_ops);
