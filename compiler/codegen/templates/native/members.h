// The rare events in the life of one lane: a new member, a cut, a review of its progress.
#include "keeping.h"

#define CUT_MARGIN 1e-13  // cuts are known to this relative accuracy, so rates are taken inside it
#define RAREST 0x1p-400
#define RARE_ENOUGH 0x1p-250
#define STEPS_BETWEEN_REVIEWS 256

static void begin_piece(const Job *job, Lanes *s, int lane) {
    const double *cuts = job->cuts + s->member[lane] * job->cut_stride;
    double t = LANE(s->t, lane);
    while (s->cut[lane] + 1 < job->cut_count && cuts[s->cut[lane]] <= t) s->cut[lane]++;
    LANE(s->end, lane) = cuts[s->cut[lane]];
    LANE(s->earliest, lane) = t * (1 + CUT_MARGIN) + 1e-300;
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
        LANE(s->depth[i], lane) = LANE(s->total[i], lane) = 0;
        LANE(s->lowest[i], lane) = INFINITY;
        LANE(s->highest[i], lane) = -INFINITY;
    }
    LANE(s->t, lane) = LANE(s->steps, lane) = LANE(s->reviewed_at, lane) = 0;
    LANE(s->rejected, lane) = LANE(s->left_assumption, lane) = 0;
    LANE(s->due, lane) = job->keep == KEEP_SERIES ? job->times[0] : INFINITY;
    s->cut[lane] = s->point[lane] = s->stiff_reviews[lane] = 0;
    begin_piece(job, s, lane);
}

INLINE mask needs_rescaling(const Lanes *s) {
    mask found = NO_LANE;
    EACH_STATE(i) if (role(i) == PER_CAPITA) {
        found |= less(s->y[i], R(RAREST)) & less(R(0.), s->y[i]);
        found |= less(R(RARE_ENOUGH), s->y[i]) & less(R(0.), s->depth[i]);
    }
    return found;
}

static int ignores_rarity(const Lanes *s, int lane) {
    if (ALWAYS_IGNORES_RARITY) return 1;
    for (ptrdiff_t i = 0; i < PARAMETERS; i++)
        if (fabs(LANE(s->p[i], lane)) < 1e-50) return 0;
    return IGNORES_RARITY;
}

// While x is negligible, x' = x f is linear in x, so x may be carried in other units.
// Returns whether the member can go on.
static int rescale(Lanes *s, int lane) {
    EACH_STATE(i) if (role(i) == PER_CAPITA) {
        double y = LANE(s->y[i], lane);
        int shift = y > 0 && y < RAREST ? 1 : y > RARE_ENOUGH && LANE(s->depth[i], lane) > 0 ? -1 : 0;
        if (!shift) continue;
        if (!ignores_rarity(s, lane)) return 0;
        LANE(s->y[i], lane) = ldexp(y, 100 * shift);
        LANE(s->k[0][i], lane) = ldexp(LANE(s->k[0][i], lane), 100 * shift);
        LANE(s->depth[i], lane) += shift;
        LANE(s->unit[i], lane) = exp2(-100 * LANE(s->depth[i], lane));
    }
    return 1;
}

// Whether an explicit method should go on, given the steps that the last stretch took.
static int is_progressing(const Job *job, Lanes *s, int lane) {
    double t = LANE(s->t, lane), h = (t - LANE(s->reviewed_at, lane)) / LANE(s->steps, lane);
    double until = job->cuts[s->member[lane] * job->cut_stride + job->cut_count - 1];
    double remaining = (until - t) / h;
    LANE(s->steps, lane) = 0, LANE(s->reviewed_at, lane) = t;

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
    s->stiff_reviews[lane] = stiff ? s->stiff_reviews[lane] + 1 : 0;
    return remaining < (s->stiff_reviews[lane] >= 4 ? 2e4 : 2e7);
}

static void attend(const Job *job, Lanes *s, int lane, int in_trouble) {
    int reviewed = LANE(s->steps, lane) >= STEPS_BETWEEN_REVIEWS && !LANE(s->rejected, lane);
    int going = !in_trouble && rescale(s, lane) && (!reviewed || is_progressing(job, s, lane));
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
