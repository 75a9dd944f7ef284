// What is kept of an accepted step: points of a series, or the range and the mean.
#include "dop853.h"

INLINE real density(const Lanes *s, ptrdiff_t i, real y) {
    if (role(i) == SPECIES) return pick(less(y, R(DEEP)), R(0.), y);
    return role(i) == VARIABLE ? y : no_less(y, R(0.)) * s->unit[i];
}

INLINE double *kept(const Job *job, const Lanes *s, ptrdiff_t i, int lane) {
    return job->out + (i * job->members + s->member[lane]) * job->kept;
}

OUTLINE void keep_series(const Job *job, Lanes *s, mask accepted, real h, real arrival) {
    for (mask wanted; any(wanted = accepted & at_most(s->due, arrival));) {
        real fraction = (s->due - s->t) / h;
        EACH_STATE(i) {
            real y = pick(equal(s->due, arrival), s->next[i], on_curve(s, i, fraction));
            y = density(s, i, y);
            EACH_LANE(lane) if (LANE(wanted, lane)) kept(job, s, i, lane)[s->point[lane]] = LANE(y, lane);
        }
        EACH_LANE(lane) if (LANE(wanted, lane)) {
            LANE(s->due, lane) = ++s->point[lane] < job->kept ? job->times[s->point[lane]] : INFINITY;
        }
    }
}

// Where the curve turns, by successive parabolas. It is some point of the step in any case.
INLINE real turning_point(const Lanes *s, ptrdiff_t i) {
    real x = s->k[0][i] / (s->k[0][i] - s->k[12][i]);
    for (double reach = 0x1p-4; reach >= 0x1p-12; reach /= 16) {
        real before = on_curve(s, i, x - reach), after = on_curve(s, i, x + reach);
        real moved = x - 0.5 * reach * (after - before) / (after - 2. * on_curve(s, i, x) + before);
        x = pick(at_most(R(0.), moved) & at_most(moved, R(1.)), moved, x);
    }
    return x;
}

OUTLINE void keep_range(Lanes *s, mask counted, real h) {
    // Gauss-Legendre quadrature on four points is exact for the curve.
    static const double nodes[] = {0.06943184420297371, 0.33000947820757187, 0.6699905217924281, 0.9305681557970262};
    static const double weights[] = {0.17392742256872692, 0.32607257743127305, 0.32607257743127305, 0.17392742256872692};
    EACH_STATE(i) {
        real seen[7] = {s->y[i], s->next[i], s->y[i]}, mean = R(0.);
        mask turns = counted & less(s->k[0][i] * s->k[12][i], R(0.));
        if (any(turns)) seen[2] = pick(turns, on_curve(s, i, turning_point(s, i)), s->y[i]);
        for (int n = 0; n < 4; n++) {
            seen[3 + n] = on_curve(s, i, R(nodes[n]));
            mean += weights[n] * seen[3 + n];
        }
        s->total[i] += pick(counted, h * density(s, i, mean), R(0.));
        for (int n = 0; n < 7; n++) {
            real y = density(s, i, seen[n]);
            s->lowest[i] = pick(counted & less(y, s->lowest[i]), y, s->lowest[i]);
            s->highest[i] = pick(counted & less(s->highest[i], y), y, s->highest[i]);
        }
    }
}

static void keep_end(const Job *job, const Lanes *s, int lane) {
    if (job->keep == KEEP_SERIES) return;
    EACH_STATE(i) {
        double *out = kept(job, s, i, lane);
        out[FINAL] = LANE(density(s, i, s->y[i]), lane);
        if (job->keep == KEEP_FINAL) continue;
        out[LOWEST] = LANE(s->lowest[i], lane);
        out[MEAN] = LANE(s->total[i], lane) / (LANE(s->t, lane) - job->transient);
        out[HIGHEST] = LANE(s->highest[i], lane);
    }
}
