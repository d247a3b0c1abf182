/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Messages in the store. A message's record holds all its deliveries. One that changes while others
 * are pending gets a small record of its own, so that a thousand addresses cost a thousand writes
 * of one, and not of all.
 */
#ifndef SLUICE_PUSH_MESSAGE_RECORD_H
#define SLUICE_PUSH_MESSAGE_RECORD_H

#include "push/message.h"

void message_record_save(struct message *message);
void message_record_save_delivery(struct delivery *delivery);
void message_record_erase(struct message *message);

/* Gives each message to @add, after which message_of_serial() must find it. */
bool message_records_load(void (*add)(struct message *message));

#endif
