// Few flows: a run in each lane. Every rate is computed at every step, and no step branches on
// which flow fires.
#include "jump_state.h"

#define EACH_FLOW(k) _Pragma("GCC unroll 64") for (int k = 0; k < FLOWS; k++)

enum { WORK_OF_A_STEP = 10 + 4 * FLOWS };

// Nothing is kept from one step to the next, so nothing goes stale.
INLINE void touch(const JumpJob *job, Runs *s, ptrdiff_t cell) {}
INLINE void touch_all(const JumpJob *job, Runs *s) {}

INLINE real total_rate(const JumpJob *job, Runs *s) {
    compute_rates(s->y, job->constants);
    const real *rate = s->y + FIRST_FLOW;
    real total = rate[0];
    mask signs = NO_LANE;
    EACH_FLOW(k) {
        if (k) total += rate[k];
        signs |= bits_of(rate[k] + 0.);  // -0 + 0 is 0
    }
    s->broken |= 0 - (signs >> 63);
    return total;
}

// Fires the flow whose stretch of the total rate holds `target`. Returns the lanes in which an
// event took place, and sets `first` to the flow in the first lane.
INLINE mask fire(
    const JumpJob *job, Runs *s, mask lanes, real target, const Draws *draws, ptrdiff_t *first
) {
    const real *rate = s->y + FIRST_FLOW;
    mask fires[FLOWS], earlier = NO_LANE, rejected = NO_LANE;
    real sum = rate[0];
    target = pick(lanes, target, R(INFINITY));
    if (FORCED) compute_chances(s->y, job->constants);
    EACH_FLOW(k) {
        if (k) sum += rate[k];
        mask reached = less(target, sum), proposed = reached & ~earlier;
        fires[k] = CHANCE_OF[k] ? accepted(s, proposed, s->y[CHANCE_OF[k]], draws) : proposed;
        if (CHANCE_OF[k]) rejected |= proposed & ~fires[k];
        earlier = reached;
    }
    if (job->log_rows) {
        double passed = 0;
        for (*first = 0; *first < FLOWS - 1; ++*first)
            if (LANE(target, 0) < (passed += LANE(rate[*first], 0))) break;
    }
    _Pragma("GCC unroll 64") for (int i = 0; i < STATES; i++)
        s->last_present[i] = pick(unequal(s->y[i], R(0.)), s->t, s->last_present[i]);
    apply_changes(s->y, fires, job->whole, job->part, draws->yield);
    return lanes & ~rejected;
}
