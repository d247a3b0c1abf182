/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Flat JSON objects as CSV (RFC 4180) on standard output. */
#ifndef SLUICE_CTL_CDR_CSV_H
#define SLUICE_CTL_CDR_CSV_H

#include <jansson.h>

/* Both take the reference to @row. */
void cdr_csv_heading(json_t *row);
void cdr_csv_row(json_t *row);

#endif
