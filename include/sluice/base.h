/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The few things that differ between the kernel, BPF and user space. */
#ifndef SLUICE_BASE_H
#define SLUICE_BASE_H

#include <linux/types.h>

#ifdef __KERNEL__
#include <linux/atomic.h>
#include <linux/compiler.h>
#include <linux/string.h>
#include <asm/byteorder.h>

#define sluice_add(counter, n) atomic64_add(n, (atomic64_t *)(counter))
#define sluice_fetch_add(counter, n) ((__u64)atomic64_fetch_add(n, (atomic64_t *)(counter)))
#define sluice_swap(word, new) atomic64_xchg((atomic64_t *)(word), new)
#define sluice_replace(word, old, new) \
	((__u64)atomic64_cmpxchg((atomic64_t *)(word), old, new) == (old))
#define sluice_load(lvalue) READ_ONCE(lvalue)
#define sluice_store(lvalue, value) WRITE_ONCE(lvalue, value)
#define sluice_be16(x) ((__force __u16)cpu_to_be16(x))
#define sluice_be32(x) ((__force __u32)cpu_to_be32(x))
#else
#include <stdbool.h>
#include <stddef.h>

#define sluice_add(counter, n) ((void)__sync_fetch_and_add(counter, n))
#define sluice_fetch_add(counter, n) __sync_fetch_and_add(counter, n)
#define sluice_swap(word, new) __atomic_exchange_n(word, new, __ATOMIC_SEQ_CST)
#define sluice_replace(word, old, new) (__sync_val_compare_and_swap(word, old, new) == (old))
#define sluice_load(lvalue) (*(const volatile __typeof__(lvalue) *)&(lvalue))
#define sluice_store(lvalue, value) (*(volatile __typeof__(lvalue) *)&(lvalue) = (value))
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define sluice_be16(x) __builtin_bswap16(x)
#define sluice_be32(x) __builtin_bswap32(x)
#else
#define sluice_be16(x) ((__u16)(x))
#define sluice_be32(x) ((__u32)(x))
#endif
#endif

#define sluice_likely(x) __builtin_expect(!!(x), 1)
#define sluice_unlikely(x) __builtin_expect(!!(x), 0)

#define SLUICE_INLINE static inline __attribute__((always_inline))

#ifdef __bpf__
/*
 * The verifier checks a global function once, by itself, and takes its pointers for nullable.
 * Being weak keeps the compiler from leaving out the arguments that it does not use.
 */
#define SLUICE_OUTLINE __attribute__((noinline, weak))
#define sluice_absent(pointer) (!(pointer))
/* Keeps the compiler from rearranging a value into a form that the verifier cannot follow. */
#define sluice_pin(x)                                   \
	do {                                            \
		if (!__builtin_constant_p(x))           \
			__asm__ volatile("" : "+r"(x)); \
	} while (0)
#else
#define SLUICE_OUTLINE static inline
#define sluice_absent(pointer) false
#define sluice_pin(x) ((void)0)
#endif

/*
 * An IPv6 address, or a mapped IPv4 one (::ffff:a.b.c.d), in network order. The shared code holds
 * network order in plain integers; sluice_be16() and sluice_be32() convert either way.
 */
union sluice_address {
	__u8 octets[16];
	__u32 words[4];
	__u64 halves[2];
};

SLUICE_INLINE void sluice_address_from_ipv4(union sluice_address *address, __u32 ipv4)
{
	address->halves[0] = 0;
	address->words[2] = sluice_be32(0xffff);
	address->words[3] = ipv4;
}

SLUICE_INLINE bool sluice_address_is_ipv4(const union sluice_address *address)
{
	return !address->halves[0] && address->words[2] == sluice_be32(0xffff);
}

SLUICE_INLINE bool sluice_address_equal(const union sluice_address *a,
					const union sluice_address *b)
{
	return !((a->halves[0] ^ b->halves[0]) | (a->halves[1] ^ b->halves[1]));
}

/* The number of the lowest set bit of @bits, which is not zero. */
SLUICE_INLINE __u32 sluice_lowest_bit(__u64 bits)
{
#ifdef __bpf__
	/* BPF has no such instruction. A de Bruijn sequence shows other top bits at every shift. */
	static const volatile __u8 shifts[64] = { 0,  1,  48, 2,  57, 49, 28, 3,  61, 58, 50,
						  42, 38, 29, 17, 4,  62, 55, 59, 36, 53, 51,
						  43, 22, 45, 39, 33, 30, 24, 18, 12, 5,  63,
						  47, 56, 27, 60, 41, 37, 16, 54, 35, 52, 21,
						  44, 32, 23, 11, 46, 26, 40, 15, 34, 20, 31,
						  10, 25, 14, 19, 9,  13, 8,  7,  6 };

	return shifts[(bits & -bits) * 0x03f79d71b4cb0a89 >> 58] & 63;
#else
	return __builtin_ctzll(bits);
#endif
}

#endif
