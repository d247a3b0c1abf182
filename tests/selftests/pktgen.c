// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * "tools/bench pktgen", inside the VM. The gateways stand side by side and take turns, so that
 * they share whatever disturbs the machine, and each one's best turn counts. One CPU makes,
 * forwards and receives each packet, so the generator's and the receiver's work is in every figure.
 */
#include "selftests/rig.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <linux/if_link.h>
#include <stdio.h>
#include <unistd.h>

#define SESSIONS 1000
#define PACKETS "1000"
#define TURNS 30
#define RESULT "Result: OK: "

enum contender {
	GTP,
	MODULE,
	XDP,
	REDIRECT,
	CONTENDERS
};

static const char *const names[] = { "gtp", "module", "xdp", "redirect" };
static const char *const directions[] = { "uplink", "downlink" };

static void generators_configure(const struct rig *rig)
{
	g_autoptr(GString) sessions = g_string_new(NULL);
	char first[INET_ADDRSTRLEN], last[INET_ADDRSTRLEN];

	for (uint32_t slot = 0; slot < SESSIONS; slot++) {
		inet_ntop(AF_INET, &(uint32_t){ rig_ue(slot) }, last, sizeof(last));
		g_string_append_printf(sessions, "%s %u\n", last, rig_teid(slot));
	}
	inet_ntop(AF_INET, &(uint32_t){ rig_ue(0) }, first, sizeof(first));
	rig_require(g_file_set_contents("/tmp/sessions", sessions->str, -1, NULL));

	rig_require(rig_shell(rig->ran, "tools/pktgen uplink s5 " RIG_S5_MAC " " RIG_SERVER
					" " RIG_SGW " " RIG_GATEWAY " </tmp/sessions"));
	rig_require(rig_shell(rig->pdn,
			      "tools/pktgen downlink sgi " RIG_SGI_MAC " " RIG_SERVER " %s %s",
			      first, last));
}

/* A program that redirects every frame untouched: no XDP gateway can be faster on these links. */
static void redirect_attach(const char *from, const char *to)
{
	const struct bpf_insn program[] = {
		{ .code = BPF_ALU64 | BPF_MOV | BPF_K,
		  .dst_reg = BPF_REG_1,
		  .imm = if_nametoindex(to) },
		{ .code = BPF_ALU64 | BPF_MOV | BPF_K, .dst_reg = BPF_REG_2 },
		{ .code = BPF_JMP | BPF_CALL, .imm = BPF_FUNC_redirect },
		{ .code = BPF_JMP | BPF_EXIT },
	};
	int fd =
		bpf_prog_load(BPF_PROG_TYPE_XDP, NULL, "GPL", program, G_N_ELEMENTS(program), NULL);

	rig_require(!bpf_xdp_attach(if_nametoindex(from), fd, XDP_FLAGS_DRV_MODE, NULL));
}

static void gateway_make(struct rig *rig, enum contender contender)
{
	rig_wire(rig);
	if (contender == GTP) {
		rig_gtp_ko(rig->gw, "ggsn", RIG_SGW, SESSIONS);
		rig_ip(rig->gw, "route add " RIG_POOL " dev gtp0\n");
		rig_require(rig_shell(rig->gw, "echo 1 >/proc/sys/net/ipv4/ip_forward"));
	} else if (contender == REDIRECT) {
		redirect_attach("s5", "sgi");
		redirect_attach("sgi", "s5");
	} else {
		rig_start(rig, SESSIONS, contender == XDP);
		for (uint32_t slot = 0; slot < SESSIONS; slot++)
			rig_require(!rig_session_add(rig, slot));
	}

	/* The far ends count each frame and then drop it, as it is addressed to another host. */
	rig_ip(rig->ran, "link set s5 address 02:00:00:00:05:03\n");
	rig_ip(rig->pdn, "link set sgi address 02:00:00:00:06:03\n");
	generators_configure(rig);
}

static uint64_t frames_received(int namespace, const char *link)
{
	g_autofree char *table = NULL;
	char *numbers;

	rig_enter(namespace);
	rig_require(g_file_get_contents("/proc/self/net/dev", &table, NULL, NULL));
	strtoull(strchr(strstr(table, link), ':') + 1, &numbers, 10);
	return strtoull(numbers, NULL, 10);
}

static void pktgen_tell(const char *file, const char *command)
{
	g_autofree char *path = g_strconcat("/proc/self/net/pktgen/", file, NULL);
	int fd = open(path, O_WRONLY | O_CLOEXEC);

	rig_require(write(fd, command, strlen(command)) > 0);
	close(fd);
}

/* How long the last run took, or 0 while it has not ended. */
static double run_microseconds(const char *link)
{
	g_autofree char *path = g_strconcat("/proc/self/net/pktgen/", link, NULL);
	g_autofree char *report = NULL;
	const char *result;

	rig_require(g_file_get_contents(path, &report, NULL, NULL));
	result = strstr(report, RESULT);
	return result ? strtod(result + strlen(RESULT), NULL) : 0;
}

/* What arrived, per second of pktgen's own clock. */
static double turn(const struct rig *rig, enum sluice_direction direction)
{
	bool up = direction == SLUICE_UPLINK;
	const char *from = up ? "s5" : "sgi", *to = up ? "sgi" : "s5";
	uint64_t before = frames_received(up ? rig->pdn : rig->ran, to);
	double microseconds;

	rig_enter(up ? rig->ran : rig->pdn);
	pktgen_tell(from, "count " PACKETS "\n");
	pktgen_tell("pgctrl", "start\n");
	rig_require(rig_await((microseconds = run_microseconds(from)) > 0));
	return (double)(frames_received(up ? rig->pdn : rig->ran, to) - before) * 1e6 /
	       microseconds;
}

int main(void)
{
	double best[CONTENDERS][2] = {};
	struct rig rigs[CONTENDERS];

	for (int contender = 0; contender < CONTENDERS; contender++)
		gateway_make(&rigs[contender], contender);
	for (int i = 0; i < TURNS * 2 * CONTENDERS; i++) {
		int contender = i % CONTENDERS, direction = i / CONTENDERS % 2;
		double rate = turn(&rigs[contender], direction);

		best[contender][direction] = MAX(best[contender][direction], rate);
	}
	rig_require(best[GTP][0] > 0 && best[GTP][1] > 0);
	rig_require(rig_xdp_packets(&rigs[XDP]) > 0 && rig_xdp_packets(&rigs[MODULE]) == 0);

	printf("{");
	for (int contender = 0; contender < CONTENDERS; contender++)
		for (int direction = 0; direction < 2; direction++)
			printf("\"%s_%s_pps\": %.0f, ", names[contender], directions[direction],
			       best[contender][direction]);
	for (int contender = MODULE; contender < CONTENDERS; contender++)
		printf("\"%s_vs_gtp\": %.2f%s", names[contender],
		       MIN(best[contender][0] / best[GTP][0], best[contender][1] / best[GTP][1]),
		       contender + 1 < CONTENDERS ? ", " : "}\n");

	for (int contender = MODULE; contender <= XDP; contender++) {
		rig_enter(rigs[contender].gw);
		module_backend.close(rigs[contender].backend);
	}
	return 0;
}
