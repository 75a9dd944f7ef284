// The model on lanes. kernel.pyx explains the arrays.
#include "model.h"
#include "vector_math.h"

INLINE void rates(
    real t, const real *restrict y, const real *restrict p, const real *restrict c,
    real *restrict w, real *restrict f
) {
    real y_x = y[0];
    real p_r = p[0];
    f[0] = p_r * (1.0 - c[0] * y_x);  // x'/x
}

INLINE void watch(real t, const real *y, const real *p, const real *c, real *w, real *out) {

}
