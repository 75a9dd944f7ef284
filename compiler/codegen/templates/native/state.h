// The integrator's state, with one member in each lane, and the derivative that it follows.
#include "job.h"
#include "rates.h"

#define EACH_STATE(i) for (ptrdiff_t i = 0; i < STATES; i++)

typedef struct {
    real y[STATES], next[STATES];  // at the two ends of the step
    real stage[STATES];
    real k[16][STATES];      // slopes; k[0] is at y and k[12] at next
    real curve[7][STATES];   // the step's interpolant
    real w[SCRATCH + 1], broken[WATCHED + 1];
#if LANES > 1
    real p[PARAMETERS + 1], c[CONSTANTS + 1];
#else
    const real *p, *c;
#endif

    // The true density is y * unit. A very rare species is scaled up, `depth` times, so that it
    // cannot underflow and may still come back.
    real unit[STATES], depth[STATES];
    real lowest[STATES], total[STATES], highest[STATES];

    real t, h;
    real end, earliest, latest;  // the next cut, and the times for which this piece's rates hold
    real due;                    // the next time of a series
    real steps, reviewed_at;     // since progress was last reviewed
    mask busy, fresh, rejected, left_assumption;
    ptrdiff_t member[LANES], cut[LANES], point[LANES], stiff_reviews[LANES], waiting;
} Lanes;

// Returns the lanes in which a species is being driven below zero.
INLINE mask derivative(Lanes *restrict s, real t, const real *y, real *slope, double atol) {
    real x[STATES], f[STATES];
    EACH_STATE(i) x[i] = role(i) == SPECIES ? no_less(y[i], R(0.)) : y[i];
    rates(no_more(no_less(t, s->earliest), s->latest), x, s->p, s->c, s->w, f);
    mask overdrawn = NO_LANE;
    EACH_STATE(i) {
        // An absent species stays absent even where its growth rate is not defined.
        slope[i] = role(i) == PER_CAPITA ? pick(equal(x[i], R(0.)), R(0.), x[i] * f[i]) : f[i];
        if (role(i) == SPECIES) overdrawn |= less(y[i], R(-atol)) & less(f[i], R(0.));
    }
    return overdrawn;
}
