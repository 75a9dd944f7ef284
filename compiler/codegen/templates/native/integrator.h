// Adaptive integration of a job's members. Each lane has its own time and step size, and takes the
// next member when its own is done, so a member's result never depends on its neighbours.
// What an explicit method should not or cannot finish is marked UNFINISHED for another solver.
#include "members.h"

#define SAFETY 0.85                 // the share of the longest acceptable step that is tried
#define ERROR_OF_A_ROUGH_STEP 16.  // which shortens it by three tenths

OUTLINE void watch_assumptions(Lanes *s, mask lanes) {
    real x[STATES];
    EACH_STATE(i) x[i] = density(s, i, s->y[i]);
    watch(s->t, x, s->p, s->c, s->w, s->broken);
    for (int n = 0; n < WATCHED; n++) s->left_assumption |= lanes & less(R(0.), s->broken[n]);
}

// The lanes whose rare species doubles can no longer follow; see rarity.h.
INLINE mask leaves_range(Lanes *s, mask lanes) {
    real *x = s->curve[6];  // the interpolant is done with, and lends its room
    EACH_STATE(i) x[i] = role(i) != PER_CAPITA ? s->y[i]
        : pick(less(R(0.), s->y[i]), no_less(s->y[i] * s->unit[i], R(TINY)), R(0.));
    return needs_extended_range(
        lanes, s->may_feel_rarity, within_piece(s, s->t), x, s->k[0], s->trickle, s->curve, s->p, s->c, s->w);
}

// Gives the lanes that begin a piece their first slope, and a step that changes no state by more
// than a tenth, covers at most a hundredth of the piece, and is well above the rounding of t.
OUTLINE void start_fresh_lanes(const Job *job, Lanes *s) {
    derivative(s, s->t, s->y, s->stage);
    real fastest = R(0.);
    EACH_STATE(i) {
        s->k[0][i] = pick(s->fresh, s->stage[i], s->k[0][i]);
        real size = v_abs(s->y[i]) + (role(i) == PER_CAPITA ? TINY : job->atol / job->rtol);
        fastest = no_less(fastest, v_abs(s->stage[i]) / size);
    }
    real h = no_more(0.1 / fastest, 0.01 * (s->end - s->t));
    s->h = pick(s->fresh, no_less(h, 10. * CUT_MARGIN * s->t), s->h);
    s->first_h = pick(s->fresh, s->h, s->first_h);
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
        mask arrives = at_most(s->end - s->t, 1.01 * wanted);  // to leave no sliver of a step
        real h = pick(arrives, s->end - s->t, wanted), arrival = pick(arrives, s->end, s->t + h);

        mask running_out = attempt(s, h);
        real error = squared_error(s, h, rtol, atol);
        mask accepted = s->busy & at_most(error, R(1.));
        mask is_kept = job->keep == KEEP_RANGE ? at_most(R(job->transient), s->t) : at_most(s->due, arrival);
        if (job->keep != KEEP_FINAL && any(accepted & is_kept)) {
            mask rough = accepted & is_kept & fit_curve(s, h, rtol) & ~equal(s->due, s->t);
            error = pick(rough, R(ERROR_OF_A_ROUGH_STEP), error);
            accepted &= ~rough;
            if (job->keep == KEEP_SERIES) keep_series(job, s, accepted, h, arrival);
            else keep_range(s, accepted & is_kept, h);
        }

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

        mask trouble = accepted & running_out;
        if (MINDS_RARITY) trouble |= leaves_range(s, accepted);
        mask at_cut = equal(s->t, s->end);
        trouble |= ~at_cut & ~less(s->t, s->t + 0.1 * s->h);  // the step is lost in rounding
        mask check_is_due = at_most(R((double)STEPS_BETWEEN_CHECKS), s->steps);
        mask waiting = s->busy & (trouble | at_cut | check_is_due | needs_rescaling(s));
        if (any(waiting)) {
            EACH_LANE(lane) if (LANE(waiting, lane)) service_lane(job, s, lane, LANE(trouble, lane) != 0);
            if (!any(s->busy)) return 0;
            if (any(s->fresh)) start_fresh_lanes(job, s);
        }
        if (round % STEPS_BETWEEN_POLLS == 0 && job->poll(job->context)) return -1;
    }
}
