/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The xdp backend's state, which its files share. */
#ifndef SLUICE_GATEWAY_XDP_H
#define SLUICE_GATEWAY_XDP_H

#include <sluice/xdp.h>

#include "gateway/datapath/host.h"
#include "gateway/datapath/mapped.h"

#define XDP_ARRAYS 7

struct xdp_interface {
	char name[IF_NAMESIZE];
	struct host_link link;
	bool sgi, attached;
};

struct xdp {
	struct mapped mapped;
	struct backend_config config;
	struct xdp_bpf *skeleton;
	struct sluice_xdp_state *state;
	int program_fd;
	struct {
		void *start;
		size_t size;
	} mappings[XDP_ARRAYS];

	/* The access interface is the first. */
	struct xdp_interface interfaces[SLUICE_XDP_INTERFACES];
	size_t interface_count;
	bool generic;

	struct xdp_device *device;
	struct xdp_mirror *mirror;
	struct ring_buffer *rings[2];
	struct event *ring_events[2];
};

/* The time by the program's clock, which counts jiffies; 0 if it cannot be read. */
uint64_t xdp_now_ns(struct xdp *xdp);

/* The veth pair, and the sockets on it: xdp_device.c. Each logs why it fails. */
struct xdp_device *xdp_device_open(const struct backend_config *config,
				   struct sluice_xdp_config *program);
bool xdp_device_start(struct xdp_device *device, const struct backend_config *config,
		      int program_fd);
void xdp_device_close(struct xdp_device *device);
int xdp_device_inject(struct xdp_device *device, const uint8_t *gpdu, size_t size);

/* Keeps xdp->state->routes in step with the host: xdp_mirror.c */
struct xdp_mirror *xdp_mirror_open(struct xdp *xdp);
void xdp_mirror_close(struct xdp_mirror *mirror);
void xdp_mirror_peer_changed(struct xdp_mirror *mirror, uint32_t number);
/* Whether next hops come from the mirror, rather than from the kernel for each packet. */
bool xdp_mirror_is_whole(const struct xdp_mirror *mirror);

#endif
