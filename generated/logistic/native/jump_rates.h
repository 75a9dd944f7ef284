// The shapes of the rates of the jump process. jumps.py explains them.
#ifndef POPC_JUMP_RATES_H
#define POPC_JUMP_RATES_H

#include "model.h"
#include "vector_math.h"

enum {
    FAN = 2,  // children of a node in a tree of partial sums
    WIDTH = 1,  // states that one flow changes
    YIELDS = 0,  // those of them that may change by a fraction
    FORCED = 0,  // whether a rate drifts with time
};

enum { CLOCK = STATES, ZERO, ONE, FIRST_SIGNAL };  // the cells that follow the states

INLINE real shape2(real x0, real c0) {
    return c0 * x0;
}

INLINE real shape3(real x0, real c0) {
    return pick(at_most(R(1.0), x0), c0 * (x0 * x0), R(0.0));
}

enum { FIRST_FLOW = 4, FLOWS = 2 };

INLINE void compute_rates(real *restrict y, const double *restrict c) {
    y[4] = shape2(y[0], R(c[0]));  // birth
    y[5] = shape3(y[0], R(c[1]));  // crowding
}

INLINE void compute_chances(real *restrict y, const double *restrict c) {
}

// The cell with the chance that a flow takes place, or 0.
static const int CHANCE_OF[FLOWS] = { 0, 0 };

#define WHEN(condition, change) pick(condition, change, R(0.))
#define YIELD(flow, k) (whole[WIDTH * flow + k] + WHEN(less(u[k], R(part[WIDTH * flow + k])), R(1.)))

INLINE void apply_changes(
    real *restrict y, const mask *fires, const double *whole, const double *part, const real *u
) {
    y[0] += WHEN(fires[0], R(1.0));
    y[0] += WHEN(fires[1], R(-1.0));
}

#endif
