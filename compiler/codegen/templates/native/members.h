// The rare events in the life of one lane: a new member, a cut, a check on its progress.
#include "keeping.h"

#define RAREST 0x1p-400  // a per-capita species is carried between this and RARE
#define STEPS_BETWEEN_CHECKS 256
#define MOST_STEPS 2e7        // still to go, beyond which a member is left to another solver
#define MOST_STIFF_STEPS 2e4  // the same, once four checks in a row have found it stiff

static void begin_piece(const Job *job, Lanes *s, int lane) {
    const double *cuts = job->cuts + s->member[lane] * job->cut_stride;
    double t = LANE(s->t, lane);
    while (s->cut[lane] + 1 < job->cut_count && cuts[s->cut[lane]] <= t) s->cut[lane]++;
    LANE(s->end, lane) = cuts[s->cut[lane]];
    LANE(s->earliest, lane) = t * (1 + CUT_MARGIN) + TINY;
    LANE(s->latest, lane) = cuts[s->cut[lane]] * (1 - CUT_MARGIN);
    LANE(s->fresh, lane) = ~0ull;
}

static void take_next_member(const Job *job, Lanes *s, int lane) {
    LANE(s->busy, lane) = s->waiting < job->members ? ~0ull : 0;
    if (!LANE(s->busy, lane)) return;
    ptrdiff_t member = s->member[lane] = s->waiting++;
    for (ptrdiff_t v = 0; v < job->varied; v++)
        job->p[job->positions[v]] = job->values[member * job->varied + v];
    if (job->varied) job->prepare(job->p, job->c, job->w);
#if LANES > 1
    for (ptrdiff_t i = 0; i < PARAMETERS; i++) s->p[i][lane] = job->p[i];
    for (ptrdiff_t i = 0; i < CONSTANTS; i++) s->c[i][lane] = job->c[i];
#else
    s->p = job->p, s->c = job->c;
#endif
    EACH_STATE(i) {
        LANE(s->y[i], lane) = job->starts[member * STATES + i];
        LANE(s->unit[i], lane) = 1;
        LANE(s->trickle[i], lane) = first_trickle(i, job->starts[member * STATES + i]);
        LANE(s->depth[i], lane) = LANE(s->total[i], lane) = 0;
        LANE(s->lowest[i], lane) = INFINITY;
        LANE(s->highest[i], lane) = -INFINITY;
    }
    LANE(s->t, lane) = LANE(s->steps, lane) = LANE(s->checked_at, lane) = 0;
    LANE(s->rejected, lane) = LANE(s->left_assumption, lane) = 0;
    LANE(s->may_feel_rarity, lane) = may_feel_rarity(job->p) ? ~0ull : 0;
    LANE(s->due, lane) = job->keep == KEEP_SERIES ? job->times[0] : INFINITY;
    s->cut[lane] = s->point[lane] = s->stiff_checks[lane] = 0;
    begin_piece(job, s, lane);
}

INLINE mask needs_rescaling(const Lanes *s) {
    mask found = NO_LANE;
    EACH_STATE(i) if (role(i) == PER_CAPITA) {
        found |= less(s->y[i], R(RAREST)) & less(R(0.), s->y[i]);
        found |= less(R(RARE), s->y[i]) & less(R(0.), s->depth[i]);
    }
    return found;
}

// While x is negligible, x' = x f is linear in x, so x may be carried in other units.
static void rescale(Lanes *s, int lane) {
    EACH_STATE(i) if (role(i) == PER_CAPITA) {
        double y = LANE(s->y[i], lane);
        int shift = y > 0 && y < RAREST ? 1 : y > RARE && LANE(s->depth[i], lane) > 0 ? -1 : 0;
        if (!shift) continue;
        LANE(s->y[i], lane) = ldexp(y, 100 * shift);
        LANE(s->k[0][i], lane) = ldexp(LANE(s->k[0][i], lane), 100 * shift);
        LANE(s->depth[i], lane) += shift;
        LANE(s->unit[i], lane) = exp2(-100 * LANE(s->depth[i], lane));
    }
}

// Whether an explicit method should go on, given the steps that the last stretch took.
static int is_progressing(const Job *job, Lanes *s, int lane) {
    double t = LANE(s->t, lane), elapsed = t - LANE(s->checked_at, lane), h = elapsed / LANE(s->steps, lane);
    double until = job->cuts[s->member[lane] * job->cut_stride + job->cut_count - 1];
    double remaining = (until - t) / h;
    LANE(s->steps, lane) = 0, LANE(s->checked_at, lane) = t;

    // The last two slopes are at the same time, so their difference shows the fastest mode.
    // A species that dies out fast holds the steps down as well, unless it is solved in logarithms.
    double slopes = 0, states = 0, decay = 0;
    EACH_STATE(i) {
        double y = LANE(s->next[i], lane), slope = LANE(s->k[12][i], lane);
        slopes = hypot(slopes, slope - LANE(s->k[11][i], lane));
        states = hypot(states, y - LANE(s->stage[i], lane));
        if (LANE(s->depth[i], lane) > 0) decay = fmax(decay, -slope / y);
    }
    int stiff = h * slopes >= 2 * states || h * decay > 0.25;
    if (!stiff && LANE(is_held_by_rounding(s->t, R(elapsed), s->y, s->k[0]), lane)) return 0;
    if (HAS_OTHER_SPECIES && !stiff && elapsed > 0.1 * t) return 1;  // a start from zero speeds up
    s->stiff_checks[lane] = stiff ? s->stiff_checks[lane] + 1 : 0;
    return remaining < (s->stiff_checks[lane] >= 4 ? MOST_STIFF_STEPS : MOST_STEPS);
}

// Moves the lane on to its next piece or member, if that is due.
static void service_lane(const Job *job, Lanes *s, int lane, int in_trouble) {
    int is_due = LANE(s->steps, lane) >= STEPS_BETWEEN_CHECKS && !LANE(s->rejected, lane);
    rescale(s, lane);
    int going = !in_trouble && (!is_due || is_progressing(job, s, lane));
    if (going) {
        if (LANE(s->t, lane) < LANE(s->end, lane)) return;
        begin_piece(job, s, lane);
        if (LANE(s->t, lane) < LANE(s->end, lane)) return;
        keep_end(job, s, lane);
    }
    job->status[s->member[lane]] =
        (going ? 0 : UNFINISHED) | (LANE(s->left_assumption, lane) ? LEFT_ASSUMPTION : 0);
    LANE(s->fresh, lane) = 0;
    take_next_member(job, s, lane);
}
