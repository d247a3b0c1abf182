/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The CDR file of TS 32.297 6.1: a header, then records, each behind a short header of its own. */
#ifndef SLUICE_PROTO_CDR_FILE_H
#define SLUICE_PROTO_CDR_FILE_H

#include <stdio.h>

#include "proto/cdr.h"

/* The version of what Sluice adds to the standard. The header's private extension states it. */
#define CDR_FILE_FORMAT 1

#define CDR_FILE_HEADER_SIZE 61
#define CDR_FILE_RECORD_HEADER_SIZE 5

enum cdr_file_closure {
	CDR_FILE_NORMAL = 0,
	CDR_FILE_SIZE_LIMIT = 1,
	CDR_FILE_TIME_LIMIT = 2,
	CDR_FILE_COUNT_LIMIT = 3,
	CDR_FILE_MANUAL = 4,
	CDR_FILE_ABNORMAL = 128,
	CDR_FILE_SYSTEM_ERROR = 129,
	CDR_FILE_STORAGE_FULL = 130,
};

struct cdr_file_header {
	uint32_t length; /* of the whole file; CDR_FILE_OPEN until it is closed */
	uint32_t count;
	uint32_t sequence;
	uint32_t opened, appended; /* as cdr_file_time() gives them */
	uint8_t closure;
	uint8_t lost; /* not zero if the writer lost records */
	struct address node;
};

#define CDR_FILE_OPEN UINT32_MAX

uint32_t cdr_file_time(int64_t time);
void cdr_file_put_header(uint8_t octets[static CDR_FILE_HEADER_SIZE],
			 const struct cdr_file_header *header);
void cdr_file_put_record_header(uint8_t octets[static CDR_FILE_RECORD_HEADER_SIZE], size_t length);

/* Reads a stream once, from its start, in constant memory. */
struct cdr_file_reader {
	FILE *stream;
	struct cdr_file_header header;
	size_t offset; /* just past the last whole record */
	uint32_t count;
	struct cdr_fault fault; /* its cause is empty while there is none */
	uint8_t record[CDR_MAX_SIZE];
};

bool cdr_file_read_header(struct cdr_file_reader *reader, FILE *stream);
/* Gives the next record's octets. At the end, the fault says whether the file was whole. */
bool cdr_file_read_record(struct cdr_file_reader *reader, struct octets *record);

#endif
