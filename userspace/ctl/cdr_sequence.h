/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which records have been seen, by their node's sequence numbers, in memory for the gaps only. */
#ifndef SLUICE_CTL_CDR_SEQUENCE_H
#define SLUICE_CTL_CDR_SEQUENCE_H

#include "ctl/cdr_input.h"

struct cdr_sequence;

struct cdr_sequence *cdr_sequence_new(void);
void cdr_sequence_free(struct cdr_sequence *sequence);
/* Returns false for a record that has been added before. */
bool cdr_sequence_add(struct cdr_sequence *sequence, const struct cdr_file_reader *file,
		      const struct cdr_record *record);
/* An array of { node_id, first, last }: the missing numbers between those that were seen. */
json_t *cdr_sequence_gaps(const struct cdr_sequence *sequence);
/* An array of { node_id, sequence, time }: where a node began to use its numbers again. */
json_t *cdr_sequence_restarts(const struct cdr_sequence *sequence);

#endif
