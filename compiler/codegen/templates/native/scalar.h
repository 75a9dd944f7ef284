// The built-in functions that C lacks, for single numbers.
#ifndef POPC_SCALAR_H
#define POPC_SCALAR_H

#include <math.h>
#include <stddef.h>

static inline ptrdiff_t imin(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }
static inline ptrdiff_t imax(ptrdiff_t a, ptrdiff_t b) { return a > b ? a : b; }
static inline ptrdiff_t iabs(ptrdiff_t a) { return a < 0 ? -a : a; }

static inline ptrdiff_t imod(ptrdiff_t a, ptrdiff_t b) {
    ptrdiff_t rest = b ? a % b : 0;
    return rest && (rest < 0) != (b < 0) ? rest + b : rest;
}

// A subscript in a branch that is dropped may be anything, even NaN.
static inline ptrdiff_t whole(double x) { return fabs(x) < 1e15 ? (ptrdiff_t)floor(x + 0.5) : 0; }

// Unlike fmin and fmax, these pass NaN on.
static inline double minimum(double a, double b) { return b < a || b != b ? b : a; }
static inline double maximum(double a, double b) { return b > a || b != b ? b : a; }

static inline double sign(double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }
static inline double factorial(double x) { return tgamma(x + 1); }

static inline double mod(double a, double b) {
    double rest = fmod(a, b);
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

// By reflection, recurrence and the asymptotic series.
static inline double digamma(double x) {
    const double pi = 3.141592653589793;
    double sum = 0;
    if (x <= 0) {
        sum = -pi / tan(pi * x);
        x = 1 - x;
    }
    for (; x < 20; x++) sum -= 1 / x;
    double z = 1 / (x * x);
    double series = 1. / 12 - z * (1. / 120 - z * (1. / 252 - z * (1. / 240 - z / 132)));
    return sum + log(x) - 0.5 / x - z * series;
}

#endif
