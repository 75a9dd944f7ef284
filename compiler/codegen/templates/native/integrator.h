// Adaptive integration of a job's members. Each lane has its own time and step size, and takes the
// next member when its own is done, so a member's result never depends on its neighbours.
// What an explicit method should not or cannot finish is marked UNFINISHED for another solver.
#include "members.h"

#define SAFETY 0.85

OUTLINE void watch_assumptions(Lanes *s, mask lanes) {
    real x[STATES];
    EACH_STATE(i) x[i] = density(s, i, s->y[i]);
    watch(s->t, x, s->p, s->c, s->w, s->broken);
    for (int n = 0; n < WATCHED; n++) s->left_assumption |= lanes & less(R(0.), s->broken[n]);
}

// Gives the lanes that begin a piece their first slope, and a step that changes little.
OUTLINE void start_fresh_lanes(const Job *job, Lanes *s) {
    derivative(s, s->t, s->y, s->stage, 0);
    real fastest = R(0.);
    EACH_STATE(i) {
        s->k[0][i] = pick(s->fresh, s->stage[i], s->k[0][i]);
        real size = v_abs(s->y[i]) + (role(i) == PER_CAPITA ? 1e-300 : job->atol / job->rtol);
        fastest = no_less(fastest, v_abs(s->stage[i]) / size);
    }
    real h = no_more(0.1 / fastest, 0.01 * (s->end - s->t));
    s->h = pick(s->fresh, no_less(h, 1e-12 * s->t), s->h);
    if (WATCHED) watch_assumptions(s, s->fresh);
    s->fresh = NO_LANE;
}

// error^(-1/16) to a few per cent, by reading the bits of a double as its logarithm.
INLINE real step_factor(real squared_error) {
    real factor = SAFETY * from_bits(0x43ee800000000000u - (bits_of(squared_error) >> 4));
    return no_more(no_less(factor, R(0.2)), R(6.));
}

static int integrate(const Job *job, Lanes *restrict s) {
    const double rtol = job->rtol, atol = job->atol;
    EACH_LANE(lane) take_next_member(job, s, lane);
    start_fresh_lanes(job, s);
    for (ptrdiff_t round = 1;; round++) {
        real wanted = no_more(s->h, R(job->max_step));
        mask arrives = at_most(s->end - s->t, 1.01 * wanted);
        real h = pick(arrives, s->end - s->t, wanted), arrival = pick(arrives, s->end, s->t + h);

        mask overdrawn = attempt(s, h, atol);
        real error = squared_error(s, h, rtol, atol);
        mask accepted = s->busy & at_most(error, R(1.));
        if (job->keep == KEEP_SERIES) keep_series(job, s, accepted, h, arrival);
        if (job->keep == KEEP_RANGE) keep_range(job, s, accepted, h);

        EACH_STATE(i) {
            real next = role(i) == SPECIES ? no_less(s->next[i], R(0.)) : s->next[i];
            s->y[i] = pick(accepted, next, s->y[i]);
            s->k[0][i] = pick(accepted, s->k[12][i], s->k[0][i]);
        }
        s->t = pick(accepted, arrival, s->t);
        s->h = h * no_more(step_factor(error), pick(s->rejected, R(1.), R(INFINITY)));
        s->rejected = ~accepted;
        s->steps += 1.;
        if (WATCHED) watch_assumptions(s, accepted);

        mask at_cut = equal(s->t, s->end);
        mask trouble = (accepted & overdrawn) | (~at_cut & ~less(s->t, s->t + 0.1 * s->h));
        mask review = at_most(R((double)STEPS_BETWEEN_REVIEWS), s->steps);
        mask waiting = s->busy & (trouble | at_cut | review | needs_rescaling(s));
        if (any(waiting)) {
            EACH_LANE(lane) if (LANE(waiting, lane)) attend(job, s, lane, LANE(trouble, lane) != 0);
            if (!any(s->busy)) return 0;
            if (any(s->fresh)) start_fresh_lanes(job, s);
        }
        if (round % STEPS_BETWEEN_POLLS == 0 && job->poll(job->context)) return -1;
    }
}
