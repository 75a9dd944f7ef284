// The shape of the model.
#ifndef POPC_MODEL_H
#define POPC_MODEL_H

enum {
    STATES = 1,
    PARAMETERS = 2,
    CONSTANTS = 8,  // values that depend on the parameters alone
    SCRATCH = 0,
    WATCHED = 0,  // assumptions that a run may leave
    HAS_OTHER_SPECIES = 0,  // than those that are per capita
    IGNORES_RARITY = 1,  // unless a parameter is zero; see rarity.h
    ALWAYS_IGNORES_RARITY = 1,
    STEPS_BETWEEN_POLLS = 31250,
};

enum { VARIABLE, SPECIES, PER_CAPITA };

static inline int role(long i) {
    return PER_CAPITA;
}

#endif
