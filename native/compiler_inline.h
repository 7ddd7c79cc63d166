/* What GCC and Clang have, and MSVC spells differently or lacks. */
#ifndef CV_COMPILER_INLINE_H
#define CV_COMPILER_INLINE_H

#ifdef __GNUC__

#define CV_ALWAYS_INLINE inline __attribute__((always_inline))
#define CV_NEVER_INLINE __attribute__((noinline))
#define CV_IS_BIG_ENDIAN (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)
#define cv_rarely(condition) __builtin_expect(condition, 0)
#define cv_swap_bytes __builtin_bswap64
#define cv_ones_in_byte __builtin_popcount

#else

#include <stdlib.h>

#define CV_ALWAYS_INLINE __forceinline
#define CV_NEVER_INLINE __declspec(noinline)
#define CV_IS_BIG_ENDIAN 0
#define cv_rarely(condition) (condition)
#define cv_swap_bytes _byteswap_uint64

static inline int cv_ones_in_byte(unsigned byte)
{
    int count = 0;
    for (; byte; byte &= byte - 1)
        count++;
    return count;
}

#endif

#endif
