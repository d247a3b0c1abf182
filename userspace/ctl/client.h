/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef SLUICE_CTL_CLIENT_H
#define SLUICE_CTL_CLIENT_H

/* Sends a command to the daemon at @path and prints its answer. Returns the exit status. */
int client_run(const char *path, int argc, const char *const *argv);

#endif
