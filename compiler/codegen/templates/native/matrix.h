// The product of an interaction matrix and a vector, for one run. Vectors go across species.
#ifndef POPC_MATRIX_H
#define POPC_MATRIX_H

#include "lanes.h"

#if WIDEST > 1
typedef double strip __attribute__((vector_size(8 * WIDEST), aligned(8), may_alias));
#else
typedef double strip;
#endif

#define MOST_STRIPS 13  // the running sums stay in registers, of which there are at least 16

INLINE void multiply_rows(
    double *result, const double *matrix, const double *vector,
    ptrdiff_t stride, ptrdiff_t columns, const int strips
) {
    strip sums[MOST_STRIPS] = {0};
    for (ptrdiff_t j = 0; j < columns; j++) {
        const strip *column = (const strip *)(matrix + stride * j);
        _Pragma("GCC unroll 13") for (int k = 0; k < strips; k++) sums[k] += column[k] * vector[j];
    }
    for (int k = 0; k < strips; k++) ((strip *)result)[k] = sums[k];
}

// The matrix is stored by columns, each padded with zeros to `stride`, a multiple of 8.
INLINE void matrix_product(
    double *result, const double *matrix, const double *vector, ptrdiff_t stride, ptrdiff_t columns
) {
    ptrdiff_t row = 0;
    for (; row + MOST_STRIPS * WIDEST <= stride; row += MOST_STRIPS * WIDEST)
        multiply_rows(result + row, matrix + row, vector, stride, columns, MOST_STRIPS);
    multiply_rows(result + row, matrix + row, vector, stride, columns, (stride - row) / WIDEST);
}

#endif
