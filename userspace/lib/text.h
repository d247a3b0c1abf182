/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Text that peers and people supply. */
#ifndef SLUICE_LIB_TEXT_H
#define SLUICE_LIB_TEXT_H

#include <glib.h>
#include <stddef.h>

/* Appends @text with control characters, and octets that are not UTF-8, written as \xNN. */
void text_append_escaped(GString *out, const char *text);

/* The one of @names that @word is probably a misspelling of, or NULL. */
const char *text_nearest(const char *word, const char *const *names, size_t count);

#endif
