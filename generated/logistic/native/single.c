// The integrator for one member at a time.
#define LANES 1
#include "integrator.h"

size_t single_workspace(void) { return sizeof(Lanes); }
int single_integrate(const Job *job, void *workspace) { return integrate(job, workspace); }
