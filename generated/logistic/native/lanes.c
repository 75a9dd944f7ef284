// The integrator with a member in each vector lane.
#include "integrator.h"

size_t lanes_workspace(void) { return sizeof(Lanes); }
int lanes_integrate(const Job *job, void *workspace) { return integrate(job, workspace); }
