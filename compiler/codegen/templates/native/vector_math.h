// The built-in functions, on lanes. Those that population models lean on (exp, expm1, log, pow)
// work on all lanes at once, to a few units in the last place; the rest call the C library.
// No lane's result depends on what the other lanes hold.
#ifndef POPC_VECTOR_MATH_H
#define POPC_VECTOR_MATH_H

#include "lanes.h"

#define LN2_HIGH 0x1.62e42fee00000p-1  // exact when multiplied by any exponent
#define LN2_LOW 0x1.a39ef35793c76p-33
#define ROUNDER 0x1.8p52  // adding this leaves the nearest integer in the low bits

INLINE real v_abs(real x) { return from_bits(bits_of(x) & 0x7fffffffffffffffu); }
INLINE real v_min(real a, real b) { return pick(less(b, a) | unequal(b, b), b, a); }
INLINE real v_max(real a, real b) { return pick(less(a, b) | unequal(b, b), b, a); }

INLINE real two_to_the(real n) { return from_bits((bits_of(n + ROUNDER) + 1023) << 52); }

// Splits exp(x) into 2^n (1 + rest), by a Taylor series on |r| <= ln(2)/2 in Estrin's order.
INLINE real reduced_expm1(real x, real *n) {
    *n = (x * 0x1.71547652b82fep0 + ROUNDER) - ROUNDER;
    real r = (x - *n * LN2_HIGH) - *n * LN2_LOW, r2 = r * r, r4 = r2 * r2;
    real low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    real middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    real high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
    return r + r2 * (low + r4 * (middle + r4 * high));
}

INLINE real v_exp(real x) {
    real n, rest = reduced_expm1(no_more(no_less(x, R(-746.)), R(710.)), &n);
    real half = (n * 0.5 + ROUNDER) - ROUNDER;  // 2^n alone may be out of range
    real first = two_to_the(half);
    return (first + first * rest) * two_to_the(n - half);
}

INLINE real v_expm1(real x) {
    real n, rest = reduced_expm1(no_more(no_less(x, R(-40.)), R(710.)), &n);
    real half = two_to_the(n - 1.);
    return 2. * (half * rest + (half - 0.5));
}

// For normal positive x = 2^n m, with m within a factor sqrt(2) of 1: n ln 2 + 2 atanh(s).
INLINE real normal_log(real x) {
    mask biased = (bits_of(x) + (0x3ff0000000000000u - 0x3fe6a09e667f3bcdu)) >> 52;
    real n = from_bits(biased | 0x4330000000000000u) - (0x1p52 + 1023);
    real m = from_bits(bits_of(x) - ((biased - 1023) << 52));
    real s = (m - 1.) / (m + 1.), z = s * s, z2 = z * z, z4 = z2 * z2;
    real low = (2. / 3 + z * (2. / 5)) + z2 * (2. / 7 + z * (2. / 9));
    real high = (2. / 11 + z * (2. / 13)) + z2 * (2. / 15 + z * (2. / 17));
    real series = low + z4 * (high + z4 * (2. / 19 + z * (2. / 21)));
    return n * LN2_HIGH + (2. * s + (s * z * series + n * LN2_LOW));
}

INLINE mask is_normal_positive(real x) { return at_most(R(0x1p-1022), x) & less(x, R(INFINITY)); }

OUTLINE real with_odd_logs(real result, mask odd, real x) {
    EACH_LANE(lane) if (LANE(odd, lane)) LANE(result, lane) = log(LANE(x, lane));
    return result;
}

INLINE real v_log(real x) {
    mask odd = ~is_normal_positive(x);
    real result = normal_log(x);
    return any(odd) ? with_odd_logs(result, odd, x) : result;
}

OUTLINE real with_odd_powers(real result, mask odd, real x, real y) {
    EACH_LANE(lane) if (LANE(odd, lane)) LANE(result, lane) = pow(LANE(x, lane), LANE(y, lane));
    return result;
}

// The relative error grows with |y log x|, so a whole power that must be exact is not taken here.
INLINE real v_pow(real x, real y) {
    mask odd = ~(is_normal_positive(x) & less(v_abs(y), R(INFINITY)));
    real result = v_exp(y * normal_log(x));
    return any(odd) ? with_odd_powers(result, odd, x, y) : result;
}

#define LANE_BY_LANE(name, function)                              \
    INLINE real name(real x) {                                    \
        EACH_LANE(lane) LANE(x, lane) = function(LANE(x, lane));  \
        return x;                                                 \
    }

LANE_BY_LANE(v_sqrt, sqrt)   LANE_BY_LANE(v_floor, floor) LANE_BY_LANE(v_ceil, ceil)
LANE_BY_LANE(v_log1p, log1p) LANE_BY_LANE(v_log2, log2)   LANE_BY_LANE(v_log10, log10)
LANE_BY_LANE(v_sin, sin)     LANE_BY_LANE(v_cos, cos)     LANE_BY_LANE(v_tan, tan)
LANE_BY_LANE(v_asin, asin)   LANE_BY_LANE(v_acos, acos)   LANE_BY_LANE(v_atan, atan)
LANE_BY_LANE(v_sinh, sinh)   LANE_BY_LANE(v_cosh, cosh)   LANE_BY_LANE(v_tanh, tanh)
LANE_BY_LANE(v_asinh, asinh) LANE_BY_LANE(v_acosh, acosh) LANE_BY_LANE(v_atanh, atanh)
LANE_BY_LANE(v_sign, sign)   LANE_BY_LANE(v_factorial, factorial)

INLINE real v_mod(real a, real b) {
    EACH_LANE(lane) LANE(a, lane) = mod(LANE(a, lane), LANE(b, lane));
    return a;
}

// For values that a comparison or a rounding depends on, such as floor(2^n).
INLINE real v_exact_pow(real x, real y) { return with_odd_powers(x, EVERY_LANE, x, y); }
INLINE real v_exact_log(real x) { return with_odd_logs(x, EVERY_LANE, x); }

#endif
