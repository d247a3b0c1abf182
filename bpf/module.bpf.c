// SPDX-License-Identifier: GPL-2.0
/* The fast path in front of sluice.ko, which does all the work on its own tables. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

char LICENSE[] SEC("license") = "GPL";

const volatile __u32 device_ifindex;

extern int bpf_sluice_receive(struct xdp_md *ctx, __u32 ifindex) __ksym;

SEC("xdp.frags")
int sluice_module(struct xdp_md *ctx)
{
	int ifindex = bpf_sluice_receive(ctx, device_ifindex);

	if (ifindex > 0)
		return bpf_redirect(ifindex, 0);
	return ifindex ? XDP_DROP : XDP_PASS;
}
