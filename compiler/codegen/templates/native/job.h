// What the integrator is asked to do: many members of one model, each from time 0.
#ifndef POPC_JOB_H
#define POPC_JOB_H

#include <stddef.h>

enum { KEEP_FINAL, KEEP_SERIES, KEEP_RANGE };
enum { FINAL, LOWEST, MEAN, HIGHEST };       // what KEEP_RANGE keeps
enum { UNFINISHED = 1, LEFT_ASSUMPTION = 2 };  // the bits of a member's status

typedef struct {
    // The parameters, the constants that `prepare` derives from them, and its scratch space.
    double *p, *c, *w;
    void (*prepare)(const double *p, double *c, double *w);

    ptrdiff_t members, varied;
    const ptrdiff_t *positions;  // [varied]: the parameters that differ between members
    const double *values;        // [members][varied]
    const double *starts;        // [members][STATES]

    // A member restarts at each of its cuts. They rise, and the last is the final time.
    const double *cuts;  // [members or 1][cut_count]
    ptrdiff_t cut_count, cut_stride;

    int keep;
    ptrdiff_t kept;       // numbers kept for each state of each member
    const double *times;  // [kept], for KEEP_SERIES
    double transient;     // for KEEP_RANGE: zero, or one of the cuts
    double rtol, atol, max_step;

    double *out;            // [STATES][members][kept]
    unsigned char *status;  // [members]

    int (*poll)(void *context);  // called now and then; -1 abandons the job
    void *context;
} Job;

// The workspace is zeroed and aligned to 64 bytes. Both return 0, or -1 if abandoned.
size_t single_workspace(void), lanes_workspace(void);
int single_integrate(const Job *job, void *workspace);
int lanes_integrate(const Job *job, void *workspace);

int single_begin(const double *, const double *, double *);
int single_needs_extended_range(
    int, double, const double *, const double *, double *, void *, const double *, const double *, double *);
int single_is_held_by_rounding(double, double, const double *, const double *);

#endif
