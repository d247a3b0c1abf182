/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The thread that writes charging records, so that the event loop never waits for the disk. While
 * writing fails, records stay in the queue and it tries again every second.
 */
#ifndef SLUICE_GATEWAY_CHARGING_WRITER_H
#define SLUICE_GATEWAY_CHARGING_WRITER_H

#include "gateway/charging/spool.h"

/* Logs why it fails. */
bool writer_start(const struct spool_settings *settings, const char *state_dir);
/* Writes what it can, closes the file, and keeps the rest for the next start. */
void writer_stop(void);
void writer_set_limits(const struct spool_limits *limits);

/* The local sequence number that the next record must carry. */
uint32_t writer_next_number(void);
/* Adds a reference to @record. It never refuses: the caller keeps the queue within bounds. */
void writer_submit(GBytes *record);
unsigned int writer_queued(void);
/* Why writing fails, as an errno; 0 while it works. */
int writer_error(void);

/* Asks for the file to be closed behind all that was submitted, and returns a ticket. */
unsigned int writer_rotate(void);
bool writer_has_rotated(unsigned int ticket);

#endif
