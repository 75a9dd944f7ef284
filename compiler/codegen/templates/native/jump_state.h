// The runs in progress, one in each lane, and their random numbers.
#ifndef POPC_JUMP_STATE_H
#define POPC_JUMP_STATE_H

#include "jump_job.h"
#include "jump_rates.h"

typedef struct {
    mask stream[4];
    mask busy;
    mask broken;     // a rate was negative, or a chance was none
    real t;
    real wait;       // for the next event, at a total rate of 1
    real next_stop;  // the next time to report, or the end of the piece
    real steps;      // the events that were proposed
    real rejected;   // those of them that did not take place
    real last_present[STATES];

    ptrdiff_t run[LANES], point[LANES], piece[LANES];
    ptrdiff_t taken;  // runs that have been given a lane
    ptrdiff_t work;   // in this call, in operations of about a nanosecond

    real y[];  // the cells
} Runs;

INLINE mask rotated(mask bits, int by) { return (bits << by) | (bits >> (64 - by)); }

// Blackman and Vigna's xoshiro256++. The top 52 bits give an odd multiple of 2^-53: never 0 or 1.
INLINE real uniform(mask *s) {
    mask bits = rotated(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotated(s[3], 45);
    return from_bits(bits >> 12 | 0x3ff0000000000000u) - (1. - 0x1p-53);
}

INLINE real exponential(mask *stream) { return -normal_log(uniform(stream)); }

// The random numbers of one step. Each step takes them all, whichever flow it picks.
typedef struct { real wait, choice, trial, yield[YIELDS + 1]; } Draws;

// A wait is drawn a step ahead, so that no decision has to wait for its logarithm.
INLINE void draw(Runs *s, Draws *draws) {
    draws->wait = s->wait;
    draws->choice = uniform(s->stream);
    if (FORCED) draws->trial = uniform(s->stream);
    for (int k = 0; k < YIELDS; k++) draws->yield[k] = uniform(s->stream);
    s->wait = exponential(s->stream);
}

// Bit k is set if the condition holds in lane k.
INLINE unsigned lanes_where(mask condition) {
#if LANES == 8
    typedef long long signed_mask __attribute__((vector_size(64)));
    return __builtin_ia32_cvtq2mask512((signed_mask)condition);
#elif LANES == 4
    return __builtin_ia32_movmskpd256((real)condition);
#else
    unsigned bits = 0;
    EACH_LANE(lane) bits |= LANE(condition, lane) & 1 << lane;
    return bits;
#endif
}

#if LANES > 1
#define FIRST_OF(bits) __builtin_ctz(bits)
#else
#define FIRST_OF(bits) 0
#endif

// Thinning: of the events in these lanes, those that take place, each with its chance.
INLINE mask accepted(Runs *s, mask proposed, real chance, const Draws *draws) {
    s->broken |= proposed & ~(at_most(R(0.), chance) & at_most(chance, R(1.)));
    return proposed & less(draws->trial, chance);
}

#endif
