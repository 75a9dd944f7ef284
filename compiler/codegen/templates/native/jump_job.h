// What the jump engine is asked to do. popc/runtime/jumps/network.py describes the tables.
#ifndef POPC_JUMP_JOB_H
#define POPC_JUMP_JOB_H

#include <stddef.h>
#include <stdint.h>

enum { FAILED_RUN, FAILED_TIME, FAILED_STEPS, FAILED_CELLS };  // the layout of `failure_state`
enum { LOGGED_TIME, LOGGED_FLOW, LOGGED_STATES };              // the layout of a row of `log`

// How a cell is computed. The last two say where its operands and constants begin.
typedef struct { int32_t shape, level, operands, constants; } Node;

typedef struct {
    // The graph of rates.
    ptrdiff_t cells, first_flow, flows, root;
    const Node *nodes;  // [cells]
    const int32_t *operands;
    const double *constants;
    const int32_t *first_reader;  // [cells + 1]: where in `readers` those of each cell begin
    const int32_t *readers;

    // What a flow does: it adds `whole` to each target, and one more with the chance `part`.
    const int32_t *chances;      // [flows]: the cell with the chance that it takes place, or 0
    const int32_t *targets;      // [flows][WIDTH]
    const double *whole, *part;  // [flows][WIDTH]

    // Time comes in pieces, on each of which the signals are constant.
    ptrdiff_t pieces, signal_count;
    const double *ends;     // [pieces]
    const double *signals;  // [pieces][signal_count]

    ptrdiff_t runs, points;
    const double *start;      // [STATES]
    const uint64_t *streams;  // [4][runs]: the first state of each run's generator
    const double *times;      // [points]; the last is the end of the last piece
    double most_steps;

    int64_t *counts;      // [STATES][runs][points]
    double *extinctions;  // [STATES][runs]
    int64_t *events;      // [runs]
    double *failure_state;        // [FAILED_CELLS + cells]: the first run that failed, if one did

    double *log;  // [log_rows][LOGGED_STATES + STATES]: the events of a single run
    ptrdiff_t log_rows, logged;
} JumpJob;

// The workspace starts zeroed and aligned to 64 bytes, and holds the runs between calls. A call
// works for some milliseconds or until the log is full, and returns whether there is more to do.
size_t jump_workspace(ptrdiff_t cells);
int jump_advance(JumpJob *job, void *workspace);

#endif
