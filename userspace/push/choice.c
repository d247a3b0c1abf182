// SPDX-License-Identifier: GPL-2.0-or-later
#include "push/choice.h"

#include <string.h>

#include "lib/clock.h"
#include "push/ppg.h"

#define SAMPLE_WEIGHT 0.25f
/* A terminal beyond either bound loses the advantage of its access network. */
#define POOR_SUCCESS 0.6f
#define POOR_DELAY_MS 2000
/* Added to every delay, so that noise between two quick terminals decides nothing. */
#define DELAY_FLOOR_MS 50
#define DELAY_STEP_MS 20

#define CRITERIA 5

/* Compared in order; the lower wins, and then the older subscription. */
struct rank {
	double criteria[CRITERIA];
};

static const struct subscription *holder_of(const struct user *user, const char *application)
{
	for (const GList *link = user->subscriptions.head; link; link = link->next) {
		const struct subscription *subscription = link->data;

		if (terminal_interest(&subscription->terminal, application))
			return subscription;
	}
	return NULL;
}

static bool is_held_by_another(const struct user *user, const struct application *application,
			       const char *device)
{
	const struct subscription *holder =
		application->mode == MODE_EXCLUSIVE ? holder_of(user, application->name) : NULL;

	return holder && strcmp(holder->terminal.device, device);
}

bool choice_drop_taken(const struct user *user, struct terminal *terminal)
{
	size_t count = terminal->interests->len;

	for (size_t i = count; i--;) {
		const char *name =
			g_array_index(terminal->interests, struct interest, i).application;

		if (is_held_by_another(user, application_find(name), terminal->device))
			terminal_drop_interest(terminal, name);
	}
	return terminal->interests->len != count;
}

static int compare_names(const void *a, const void *b)
{
	return strcmp(*(const char *const *)a, *(const char *const *)b);
}

char *choice_taken(const struct subscription *subscription)
{
	g_autoptr(GPtrArray) names = g_ptr_array_new();
	const struct user *user = subscription->user;

	for (const GList *link = user->subscriptions.head; link; link = link->next) {
		const GArray *interests =
			((const struct subscription *)link->data)->terminal.interests;

		for (size_t i = 0; i < interests->len; i++) {
			const struct application *application = application_find(
				g_array_index(interests, struct interest, i).application);

			if (application->announce &&
			    !g_ptr_array_find(names, application->name, NULL) &&
			    is_held_by_another(user, application, subscription->terminal.device))
				g_ptr_array_add(names, (void *)application->name);
		}
	}
	if (!names->len)
		return NULL;

	g_ptr_array_sort(names, compare_names);
	g_ptr_array_add(names, NULL);
	return g_strjoinv(", ", (char **)names->pdata);
}

static size_t place_in_preferences(const struct subscription *subscription, const char *application)
{
	json_t *devices = json_object_get(subscription->user->preferences, application);
	size_t place = 0;

	while (place < json_array_size(devices) &&
	       g_ascii_strcasecmp(json_string_value(json_array_get(devices, place)) ?: "",
				  subscription->terminal.device))
		place++;
	return place;
}

static size_t place_of_access(const char *access)
{
	const GPtrArray *preferred = ppg.config->access_preference;
	size_t place = 0;

	while (place < preferred->len && g_ascii_strncasecmp(access ?: "", preferred->pdata[place],
							     strlen(preferred->pdata[place])))
		place++;
	return place;
}

static struct rank rank_of(const struct subscription *subscription, const struct interest *interest,
			   int mode)
{
	const struct quality *quality = &subscription->quality;
	int contact_q = subscription->terminal.q == Q_NONE ? Q_MAX : subscription->terminal.q;
	bool silent = quality->silent_until_ms > clock_ms();

	if (mode == MODE_NETWORK) {
		float cost_ms = (quality->delay_ms + DELAY_FLOOR_MS) / MAX(quality->success, 0.01f);

		return (struct rank){ {
			silent,
			quality->success < POOR_SUCCESS || quality->delay_ms > POOR_DELAY_MS,
			(double)place_of_access(subscription->terminal.access),
			(int)(cost_ms / DELAY_STEP_MS),
			subscription->is_registration,
		} };
	}

	return (struct rank){ {
		silent,
		(double)place_in_preferences(subscription, interest->application),
		-(interest->q == Q_NONE ? contact_q : interest->q),
		-contact_q,
		subscription->is_registration,
	} };
}

static bool is_better(const struct rank *a, const struct rank *b)
{
	for (int i = 0; i < CRITERIA; i++) {
		if (a->criteria[i] != b->criteria[i])
			return a->criteria[i] < b->criteria[i];
	}
	return false;
}

struct subscription *
choice_best(const struct user *user, const char *name,
	    bool (*is_spent)(const struct subscription *candidate, void *context), void *context)
{
	const struct application *application = application_find(name);
	struct subscription *best = NULL;
	struct rank best_rank;

	for (const GList *link = user->subscriptions.head; application && link; link = link->next) {
		struct subscription *candidate = link->data;
		const struct interest *interest = terminal_interest(&candidate->terminal, name);
		struct rank rank;

		if (!interest || is_spent(candidate, context) ||
		    is_held_by_another(user, application, candidate->terminal.device))
			continue;

		rank = rank_of(candidate, interest, application->mode);
		if (!best || is_better(&rank, &best_rank)) {
			best = candidate;
			best_rank = rank;
		}
	}
	return best;
}

void choice_measure(struct subscription *subscription, bool answered, bool accepted,
		    uint64_t delay_ms)
{
	struct quality *quality = &subscription->quality;

	quality->success += SAMPLE_WEIGHT * ((float)accepted - quality->success);
	quality->silent_until_ms = answered ? 0 : clock_ms() + ppg.config->retry_ms;
	if (answered)
		quality->delay_ms += SAMPLE_WEIGHT * ((float)delay_ms - quality->delay_ms);
}
