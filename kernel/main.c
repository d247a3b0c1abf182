// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <net/genetlink.h>
#include <net/rtnetlink.h>

#include "device.h"
#include "memory.h"
#include "netlink.h"
#include "session.h"
#include "xdp.h"

static int __init sluice_init(void)
{
	int err;

	err = sluice_session_cache_create();
	if (err)
		return err;
	err = sluice_xdp_register();
	if (err)
		goto err_cache;
	err = sluice_device_register();
	if (err)
		goto err_cache;
	/* Last, since only a request can make a device use anything. */
	err = genl_register_family(&sluice_family);
	if (err)
		goto err_device;
	return 0;

err_device:
	sluice_device_unregister();
err_cache:
	sluice_session_cache_destroy();
	return err;
}

static void __exit sluice_exit(void)
{
	/* The devices go first: their packets send to the family's groups. */
	sluice_device_unregister();
	genl_unregister_family(&sluice_family);
	rcu_barrier();
	sluice_session_cache_destroy();
	sluice_memory_exit();
}

module_init(sluice_init);
module_exit(sluice_exit);

MODULE_DESCRIPTION("Sluice packet gateway datapath: GTP-U with policy and usage counting");
MODULE_LICENSE("GPL");
MODULE_ALIAS_RTNL_LINK(SLUICE_LINK_KIND);
MODULE_ALIAS_GENL_FAMILY(SLUICE_GENL_NAME);
