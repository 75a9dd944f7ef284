# The model at one set of parameter values, as Python sees it. Every array is checked on entry.

from popc.runtime.errors import InputError


cdef inline bint is_flat(cnp.ndarray array, int kind) noexcept:
    return (
        cnp.PyArray_NDIM(array) == 1
        and cnp.PyArray_TYPE(array) == kind
        and cnp.PyArray_ISCARRAY_RO(array)
    )


cdef cnp.ndarray checked(values, str what, Py_ssize_t size, int kind=cnp.NPY_DOUBLE):
    """A flat, contiguous array of `size` numbers, or of any size if that is negative."""
    cdef cnp.ndarray array
    if cnp.PyArray_CheckExact(values) and is_flat(<cnp.ndarray>values, kind):
        array = <cnp.ndarray>values
    else:
        try:
            array = cnp.PyArray_FROMANY(values, kind, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{what} must be a flat sequence of real numbers") from None
    if 0 <= size != cnp.PyArray_DIM(array, 0):
        raise InputError(f"{what} must have length {size}, not {cnp.PyArray_DIM(array, 0)}")
    return array


cdef inline double *data(cnp.ndarray array) noexcept:
    return <double *>cnp.PyArray_DATA(array)


cdef cnp.ndarray zeros(Py_ssize_t size, int dimensions=1, int kind=cnp.NPY_DOUBLE):
    cdef cnp.npy_intp[2] shape = [size, size]
    return cnp.PyArray_ZEROS(dimensions, shape, kind, 0)


cdef inline double *aligned(cnp.ndarray array) noexcept:
    """The first multiple of 64 bytes in an array that has 8 doubles to spare."""
    return <double *>((<size_t>data(array) + 63) & ~<size_t>63)


cdef int call_back(void *function) except -1 with gil:
    (<object>function)()
    return 0


cdef class Field:
    """Its methods hold the GIL while they use the scratch space, so threads may share it."""

    cdef cnp.ndarray memory
    cdef double *c
    cdef double *w
    cdef double *p
    cdef double *f

    def __cinit__(self, parameters):
        cdef cnp.ndarray given = checked(parameters, "the parameters", PARAMETERS)
        self.memory = zeros(<Py_ssize_t>CONSTANTS + SCRATCH + PARAMETERS + STATES + 8)
        self.c = aligned(self.memory)
        self.w = self.c + <Py_ssize_t>CONSTANTS
        self.p = self.w + <Py_ssize_t>SCRATCH
        self.f = self.p + <Py_ssize_t>PARAMETERS
        memcpy(self.p, data(given), PARAMETERS * sizeof(double))
        prepare(self.p, self.c, self.w)

    def rhs(self, double t, state):
        cdef cnp.ndarray given = checked(state, "the state", STATES), result = zeros(STATES)
        cdef double *y = data(given)
        cdef double *slope = data(result)
        cdef Py_ssize_t i
        rates(t, y, self.p, self.c, self.w, slope)
        for i in range(STATES):
            if role(i) == PER_CAPITA:
                slope[i] = slope[i] * y[i] if y[i] != 0 else 0
        return result

    def jacobian(self, double t, state):
        cdef cnp.ndarray given = checked(state, "the state", STATES), result = zeros(STATES, 2)
        cdef double *y = data(given)
        cdef double *row
        cdef Py_ssize_t i, j
        rates(t, y, self.p, self.c, self.w, self.f)
        slopes(t, y, self.p, self.c, self.w, data(result))
        for i in range(STATES):
            if role(i) == PER_CAPITA:
                row = data(result) + STATES * i
                for j in range(STATES):
                    row[j] = row[j] * y[i] if y[i] != 0 else 0
                row[i] += self.f[i]
        return result

    def watch(self, double t, state):
        cdef cnp.ndarray given = checked(state, "the state", STATES), result = zeros(WATCHED)
        watch(t, data(given), self.p, self.c, self.w, data(result))
        return result

    def integrate(
        self, starts, positions, values, cuts, Py_ssize_t cut_count, times, int keep,
        double transient, double rtol, double atol, double max_step, bint on_lanes, poll,
    ):
        """Run a job (see job.h) on flat arrays, without the GIL. Returns `out` and `status`.

        Varied parameters are written into this Field, which no other thread may use then.
        """
        cdef Job job
        cdef Py_ssize_t v
        cdef cnp.ndarray first = checked(starts, "starts", -1)
        cdef cnp.ndarray where = checked(positions, "positions", -1, cnp.NPY_INTP)
        cdef cnp.ndarray ends = checked(cuts, "cuts", -1), due = checked(times, "times", -1)
        job.members, job.varied = cnp.PyArray_DIM(first, 0) // STATES, cnp.PyArray_DIM(where, 0)
        cdef cnp.ndarray table = checked(values, "values", job.members * job.varied)
        job.positions = <ptrdiff_t *>data(where)
        job.starts, job.values, job.cuts, job.times = data(first), data(table), data(ends), data(due)
        job.cut_count = cut_count
        job.cut_stride = 0 if cnp.PyArray_DIM(ends, 0) == cut_count else cut_count
        job.keep = keep
        job.kept = cnp.PyArray_DIM(due, 0) if keep == KEEP_SERIES else 4 if keep == KEEP_RANGE else 1
        if not (
            KEEP_FINAL <= keep <= KEEP_RANGE and job.members > 0 and job.kept > 0
            and 0 < cut_count <= cnp.PyArray_DIM(ends, 0)
            and cnp.PyArray_DIM(ends, 0) // cut_count >= (job.members if job.cut_stride else 1)
        ):
            raise InputError("the arrays of the job do not fit together")
        for v in range(job.varied):
            if not 0 <= job.positions[v] < PARAMETERS:
                raise InputError("a varied parameter does not exist")

        cdef cnp.ndarray out = zeros(STATES * job.members * job.kept)
        cdef cnp.ndarray status = zeros(job.members, 1, cnp.NPY_UINT8)
        cdef size_t size = lanes_workspace() if on_lanes else single_workspace()
        cdef cnp.ndarray memory = zeros(size // sizeof(double) + 9)
        cdef double *workspace = aligned(memory)
        job.p, job.c, job.w, job.prepare = self.p, self.c, self.w, prepare
        job.transient, job.rtol, job.atol, job.max_step = transient, rtol, atol, max_step
        job.out, job.status = data(out), <unsigned char *>data(status)
        job.poll, job.context = call_back, <void *>poll
        with nogil:
            if on_lanes:
                lanes_integrate(&job, workspace)
            else:
                single_integrate(&job, workspace)
        return out, status
