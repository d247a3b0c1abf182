// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdint.h>

#include "push/properties.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	check_pap(data, size);
	return 0;
}
