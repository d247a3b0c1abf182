// SPDX-License-Identifier: GPL-2.0-or-later
#include "ctl/cdr_csv.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

/* An apostrophe keeps a spreadsheet from running a peer's text as a formula. */
static void print_text(const char *text)
{
	bool quoted = strpbrk(text, "\",;\r\n");
	const char *start = text + strspn(text, " ");

	if (quoted)
		putchar('"');
	if (*start && strchr("=+-@", *start))
		putchar('\'');
	for (; *text; text++) {
		if (*text == '"')
			putchar('"');
		putchar(*text);
	}
	if (quoted)
		putchar('"');
}

static void print_cell(json_t *value)
{
	if (json_is_string(value))
		print_text(json_string_value(value));
	else if (json_is_integer(value))
		printf("%" JSON_INTEGER_FORMAT, json_integer_value(value));
	else if (json_is_boolean(value))
		fputs(json_is_true(value) ? "true" : "false", stdout);

	for (size_t i = 0; i < json_array_size(value); i++) {
		fputs(i ? " " : "", stdout);
		print_cell(json_array_get(value, i));
	}
}

static void print_line(json_t *row, bool heading)
{
	const char *key, *separator = "";
	json_t *value;

	json_object_foreach(row, key, value) {
		fputs(separator, stdout);
		separator = ",";
		if (heading)
			print_text(key);
		else
			print_cell(value);
	}
	putchar('\n');
	json_decref(row);
}

void cdr_csv_heading(json_t *row)
{
	print_line(row, true);
}

void cdr_csv_row(json_t *row)
{
	print_line(row, false);
}
