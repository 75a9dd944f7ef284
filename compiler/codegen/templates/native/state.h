// The integrator's state, with one member in each lane, and the derivative that it follows.
#include "job.h"
#include "rarity.h"

#define CUT_MARGIN 1e-13  // times are known to this relative accuracy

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

    // The true density is y * unit. A very rare per-capita species is scaled up, `depth` times, so
    // that it cannot underflow and may still come back. Any other gets a `trickle`; see rarity.h.
    real unit[STATES], depth[STATES], trickle[STATES];
    real lowest[STATES], total[STATES], highest[STATES];

    real t, h, first_h;
    real end, earliest, latest;  // the next cut, and the times for which this piece's rates hold
    real due;                    // the next time of a series
    real steps, checked_at;     // since progress was last checked
    mask busy, fresh, rejected, left_assumption, may_feel_rarity;  // fresh: it begins a piece
    ptrdiff_t member[LANES], cut[LANES], point[LANES], stiff_checks[LANES], waiting;
} Lanes;

INLINE real within_piece(const Lanes *s, real t) { return no_more(no_less(t, s->earliest), s->latest); }

// Returns the lanes in which a species is being driven below zero.
INLINE mask derivative(Lanes *restrict s, real t, const real *y, real *slope) {
    real x[STATES], f[STATES];
    EACH_STATE(i) {
        x[i] = role(i) == SPECIES ? no_less(y[i], R(0.)) : y[i];
        if (role(i) == PER_CAPITA && HAS_OTHER_SPECIES) x[i] *= s->unit[i];  // it may feed them
    }
    rates(within_piece(s, t), x, s->p, s->c, s->w, f);
    mask running_out = NO_LANE;
    EACH_STATE(i) {
        // An absent species stays absent even where its growth rate is not defined.
        if (role(i) == PER_CAPITA) slope[i] = pick(equal(y[i], R(0.)), R(0.), y[i] * f[i]);
        else slope[i] = role(i) == SPECIES ? f[i] + s->trickle[i] : f[i];
        if (role(i) == SPECIES) running_out |= less(y[i], R(0.)) & less(f[i], R(0.));
    }
    return running_out;
}
