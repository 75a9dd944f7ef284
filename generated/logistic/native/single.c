// The integrator for one member at a time.
#define LANES 1
#include "integrator.h"

size_t single_workspace(void) { return sizeof(Lanes); }
int single_integrate(const Job *job, void *workspace) { return integrate(job, workspace); }

// The tests of rarity.h, for solver_functions.pxi.
int single_begin(const double *p, const double *start, double *trickle) {
    EACH_STATE(i) trickle[i] = first_trickle(i, start[i]);
    return may_feel_rarity(p);
}

int single_needs_extended_range(
    int sensitive, double t, const double *x, const double *slope, double *trickle,
    void *room, const double *p, const double *c, double *w
) {
    return MINDS_RARITY && needs_extended_range(EVERY_LANE, TRUTH(sensitive), t, x, slope, trickle, room, p, c, w);
}

int single_is_held_by_rounding(double t, double elapsed, const double *x, const double *slope) {
    return HAS_OTHER_SPECIES && is_held_by_rounding(t, elapsed, x, slope);
}
