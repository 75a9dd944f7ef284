// Noticing when doubles can no longer follow a rare species. The run is then handed over to
// popc.runtime.stepping, which is slower but has no such limits.
//
// A species that is not per capita and sinks below DEEP is reported as zero. What matters is
// whether it comes back, so it is given a trickle of immigration, which keeps it above its true
// density and clear of underflow. If it then rises above DEEP, the true one may have too.
#include "rates.h"

#define EACH_STATE(i) for (ptrdiff_t i = 0; i < STATES; i++)
#define MINDS_RARITY (HAS_OTHER_SPECIES || !ALWAYS_IGNORES_RARITY)

#define RARE 0x1p-250   // below this, a fourth power underflows
#define DEEP 1e-250     // below this, a product with small rates may underflow
#define SUNK 1e-256     // the trickle begins; the gap to DEEP is wider than any trial step's error
#define TRICKLE 1e-280  // also the least density that has all its digits
#define TINY 1e-300     // the absolute tolerance that stands for none
#define COMMON 1e-40    // rare species are unfelt if they add less than NEGLIGIBLE to the growth
#define NEGLIGIBLE 1e-30  // rate of each state that is per capita or above COMMON

INLINE double first_trickle(ptrdiff_t i, double start) {
    return role(i) == SPECIES && start > 0 && start < DEEP ? TRICKLE : 0;
}

// Whether a divisor, root or comparison in the rates can vanish with the state.
INLINE int may_feel_rarity(const double *p) {
    if (ALWAYS_IGNORES_RARITY) return 0;
    for (ptrdiff_t i = 0; i < PARAMETERS; i++) if (fabs(p[i]) < COMMON) return 1;
    return !IGNORES_RARITY;
}

// Compares the rates with the rare species at zero, as they are in room[0], and near RARE in two
// orders of size. They must not differ, nor may the rare ones feed a species by so little that its
// slope has underflowed. What they add to a species that is not common must be in proportion to
// them down to the level at which their products underflow, which fails for sqrt(x*y).
OUTLINE mask feels_rarity(
    real t, const real *x, const real *slope, const real *trickle, real room[6][STATES],
    const real *p, const real *c, real *w
) {
    const double deeper = RARE * RARE, linear_within = 1e-6, rounding = 1e-13;
    real *point = room[1], (*f)[STATES] = room + 2;
    for (int k = 0; k < 3 + HAS_OTHER_SPECIES; k++) {
        EACH_STATE(i) {
            double level = k ? RARE / (k == 2 ? STATES - i : 1 + i) * (k == 3 ? deeper : 1) : 0;
            point[i] = pick(unequal(room[0][i], x[i]), R(level), x[i]);
        }
        rates(t, point, p, c, w, f[k]);
    }
    mask found = NO_LANE;
    EACH_STATE(i) {
        real size = role(i) == PER_CAPITA ? pick(equal(x[i], R(0.)), R(0.), R(1.)) : v_abs(x[i]);
        real change = v_abs(f[1][i] - f[0][i]) + v_abs(f[2][i] - f[0][i]);
        found |= less(R(COMMON), size) & less(NEGLIGIBLE * size, change);
        found |= less(R(0.), size) & unequal(change, change);
        if (role(i) != SPECIES) continue;
        found |= less(size + v_abs(slope[i]), R(TRICKLE)) & equal(trickle[i], R(0.)) & less(R(0.), change);
        real expected = deeper * (f[1][i] - f[0][i]), excess = v_abs(f[3][i] - f[0][i] - expected);
        real allowed = linear_within * v_abs(expected) + rounding * v_abs(f[0][i]) + NEGLIGIBLE * RARE * deeper;
        found |= at_most(size, R(COMMON)) & less(allowed, excess);
    }
    return found;
}

// `x` holds densities, of at least TINY for a per-capita species that is present. Starts trickles.
INLINE mask needs_extended_range(
    mask lanes, mask sensitive, real t, const real *x, const real *slope, real *trickle,
    real room[6][STATES], const real *p, const real *c, real *w
) {
    mask any_rare = NO_LANE, returned = NO_LANE;
    EACH_STATE(i) if (role(i) != VARIABLE) {
        any_rare |= less(R(0.), x[i]) & less(x[i], R(RARE));
        if (role(i) == SPECIES) any_rare |= less(R(0.), trickle[i]);
    }
    if (!any(lanes & any_rare)) return NO_LANE;
    any_rare = NO_LANE;
    EACH_STATE(i) {
        mask rare = role(i) == VARIABLE ? NO_LANE : less(R(0.), x[i]) & less(x[i], R(RARE));
        if (role(i) == SPECIES) {
            mask sinks = lanes & less(R(TRICKLE), x[i]) & less(x[i], R(SUNK)) & less(slope[i], R(0.));
            trickle[i] = pick(sinks, R(TRICKLE), trickle[i]);
            mask sunk = less(R(0.), trickle[i]), faint = ~sunk & less(x[i], R(TRICKLE));
            returned |= sunk & less(R(DEEP), x[i]);
            sensitive |= faint;
            // One that is rising from zero like a power of t outgrows what it has failed to pass on.
            rare &= sunk | (~faint & less(t * slope[i], 0.5 * x[i]));
        }
        any_rare |= rare;
        room[0][i] = pick(rare, R(0.), x[i]);
    }
    mask suspect = lanes & any_rare & sensitive;
    if (any(suspect)) returned |= suspect & feels_rarity(t, x, slope, trickle, room, p, c, w);
    return lanes & returned;
}

// Whether hundreds of steps in the time `elapsed` have hardly moved the run, while a species is a
// tiny share of the others. Its slope may then be a difference that is mostly rounding error.
INLINE mask is_held_by_rounding(real t, real elapsed, const real *x, const real *slope) {
    const double hardly = 0.1, tiny_share = 1e-6;
    real largest = R(1.), least = R(INFINITY);
    mask still = less(elapsed, hardly * t);
    EACH_STATE(i) {
        largest = no_less(largest, v_abs(x[i]));
        if (role(i) == SPECIES) least = pick(less(R(DEEP), x[i]), no_more(least, x[i]), least);
        still &= at_most(elapsed * v_abs(slope[i]), hardly * v_abs(x[i]) + DEEP);
    }
    return still & less(least, tiny_share * largest);
}
