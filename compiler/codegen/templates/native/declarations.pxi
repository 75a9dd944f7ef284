# What the kernel uses from C.

cimport numpy as cnp
from libc.math cimport (
    acos, acosh, asin, asinh, atan, atanh, ceil, cos, cosh, exp, expm1, fabs, floor, isfinite,
    log, log1p, log2, log10, pow, sin, sinh, sqrt, tan, tanh,
)
from libc.string cimport memcpy, memset

cdef extern from "model.h" nogil:
    enum: STATES, PARAMETERS, CONSTANTS, SCRATCH, WATCHED, STEPS_BETWEEN_POLLS
    enum: VARIABLE, SPECIES, PER_CAPITA
    int role(long i)

cdef extern from "scalar.h" nogil:
    Py_ssize_t imin(Py_ssize_t, Py_ssize_t)
    Py_ssize_t imax(Py_ssize_t, Py_ssize_t)
    Py_ssize_t imod(Py_ssize_t, Py_ssize_t)
    Py_ssize_t iabs(Py_ssize_t)
    Py_ssize_t whole(double)
    double minimum(double, double)
    double maximum(double, double)
    double mod(double, double)
    double sign(double)
    double factorial(double)
    double digamma(double)

cdef extern from "matrix.h" nogil:
    void matrix_product(double *, const double *, const double *, Py_ssize_t, Py_ssize_t)

cdef extern from "job.h" nogil:
    enum: KEEP_FINAL, KEEP_SERIES, KEEP_RANGE

    ctypedef struct Job:
        double *p
        double *c
        double *w
        void (*prepare)(const double *, double *, double *) noexcept nogil
        Py_ssize_t members, varied, cut_count, cut_stride, kept
        const ptrdiff_t *positions
        const double *values
        const double *starts
        const double *cuts
        const double *times
        int keep
        double transient, rtol, atol, max_step
        double *out
        unsigned char *status
        int (*poll)(void *) except -1 nogil
        void *context

    size_t single_workspace()
    size_t lanes_workspace()
    int single_integrate(const Job *, void *) except -1
    int lanes_integrate(const Job *, void *) except -1
    bint single_begin(double *, double *, double *)
    bint single_needs_extended_range(
        bint, double, double *, double *, double *, void *, double *, double *, double *)
    bint single_is_held_by_rounding(double, double, double *, double *)

cnp.import_array()
