/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The requests that go to terminals: NOTIFY in a dialog, and MESSAGE to one that only registered.
 */
#ifndef SLUICE_PUSH_NOTIFY_H
#define SLUICE_PUSH_NOTIFY_H

#include "push/message.h"
#include "push/subscription.h"

enum notify_form {
	FORM_NONE, /* the terminal accepts it in no form */
	FORM_INLINE,
	FORM_WRAPPED, /* with its headers, as application/vnd.oma.push */
	FORM_REFERENCE,
};

typedef void notify_done(void *context, int status);

enum notify_form notify_form_for(const struct terminal *terminal, const struct message *message);
void notify_push(struct subscription *subscription, const struct message *message,
		 enum notify_form form, notify_done *done, void *context);
/* An empty NOTIFY. @taken is as from choice_taken(). */
void notify_state(struct subscription *subscription, const char *taken, notify_done *done,
		  void *context);
void notify_farewell(struct subscription *subscription, const char *reason, notify_done *done,
		     void *context);

/* Our Contact header on this flow. */
void notify_append_contact(GString *headers, const struct sip_flow *flow);

#endif
