// The jump process. It is compiled without fused multiply-adds, which only some processors have,
// so that a seed gives the same runs on all.
#include "jump_lanes.h"
#include "jump_runs.h"
