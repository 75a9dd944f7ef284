// A `real` holds one double for each of LANES independent runs, and a `mask` one truth value.
// Arithmetic is written with C's operators. With LANES = 1 this is plain C99; more lanes use the
// vector types that GCC and Clang share, as wide as the target's registers.
#ifndef POPC_LANES_H
#define POPC_LANES_H

#include <stdint.h>
#include <string.h>

#include "scalar.h"

#if !defined(__GNUC__)
#define WIDEST 1
#elif defined(__AVX512F__)
#define WIDEST 8
#elif defined(__AVX2__)
#define WIDEST 4
#else
#define WIDEST 2
#endif

#ifndef LANES
#define LANES WIDEST
#endif

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline, unused))
#define OUTLINE static __attribute__((noinline, unused))
#else
#define INLINE static inline
#define OUTLINE static
#endif

#if LANES > 1
typedef double real __attribute__((vector_size(8 * LANES)));
typedef uint64_t mask __attribute__((vector_size(8 * LANES)));
#define LANE(x, lane) ((x)[lane])
#define TRUTH(comparison) ((mask)(comparison))
#else
typedef double real;
typedef uint64_t mask;
#define LANE(x, lane) (x)
#define TRUTH(comparison) (0 - (mask)(comparison))
#endif

#define EACH_LANE(lane) for (int lane = 0; lane < LANES; lane++)
#define R(x) ((x) - (real){0})  // the same number in every lane
#define NO_LANE ((mask){0})
#define EVERY_LANE (~NO_LANE)

INLINE mask bits_of(real x) { mask bits; memcpy(&bits, &x, sizeof x); return bits; }
INLINE real from_bits(mask bits) { real x; memcpy(&x, &bits, sizeof x); return x; }

INLINE mask less(real a, real b) { return TRUTH(a < b); }
INLINE mask at_most(real a, real b) { return TRUTH(a <= b); }
INLINE mask equal(real a, real b) { return TRUTH(a == b); }
INLINE mask unequal(real a, real b) { return TRUTH(a != b); }

INLINE real pick(mask condition, real then, real otherwise) {
#if LANES > 1
    return from_bits((condition & bits_of(then)) | (~condition & bits_of(otherwise)));
#else
    return condition ? then : otherwise;
#endif
}

INLINE int any(mask condition) {
    uint64_t all = 0;
    EACH_LANE(lane) all |= LANE(condition, lane);
    return all != 0;
}

// Bounds on x that let a NaN in x through.
INLINE real no_less(real x, real bound) { return pick(less(x, bound), bound, x); }
INLINE real no_more(real x, real bound) { return pick(less(bound, x), bound, x); }

#endif
