# The model in the coordinates that SciPy's solvers are given; see popc.runtime.coordinates.

cdef double REPELLING_SLOPE = 1e60


cdef class Chart:
    cdef Field field
    cdef cnp.ndarray scale, slope_buffer
    cdef object poll, on_doubt
    cdef double earliest, latest, reviewed_at
    cdef size_t calls
    cdef double x[STATES]
    cdef double broken[WATCHED + 1]
    cdef bint dormant[STATES]

    def __cinit__(
        self, Field field not None, scale, start, double earliest, double latest, poll, on_doubt
    ):
        """With `on_doubt`, the slope is returned in a reused array, for `odeint`."""
        cdef cnp.ndarray u = checked(start, "the start", STATES)
        cdef Py_ssize_t i
        self.field, self.poll, self.on_doubt = field, poll, on_doubt
        self.earliest, self.latest = earliest, latest
        self.scale = cnp.PyArray_Copy(checked(scale, "the scale", STATES))
        self.slope_buffer = zeros(STATES)
        for i in range(STATES):
            if role(i) == PER_CAPITA:
                self.dormant[i] = data(self.scale)[i] == 0
            else:
                self.dormant[i] = data(u)[i] == 0

    cdef double locate(self, double t, const double *u) noexcept:
        cdef Py_ssize_t i
        for i in range(STATES):
            if self.dormant[i] or (role(i) == SPECIES and u[i] < 0):
                self.x[i] = 0
            else:
                self.x[i] = data(self.scale)[i] * exp(u[i]) if role(i) == PER_CAPITA else u[i]
        return minimum(maximum(t, self.earliest), self.latest)

    def slope(self, double t, point, /):
        cdef cnp.ndarray given = checked(point, "the point", STATES)
        cdef cnp.ndarray result = zeros(STATES) if self.on_doubt is None else self.slope_buffer
        cdef double *u = data(given)
        cdef double *f = data(result)
        cdef Py_ssize_t i
        cdef bint finite = True
        self.calls += 1
        if self.calls % STEPS_BETWEEN_POLLS == 0:
            self.poll()
        t = self.locate(t, u)
        rates(t, self.x, self.field.p, self.field.c, self.field.w, f)
        for i in range(STATES):
            if role(i) == PER_CAPITA and self.dormant[i]:
                f[i] = 0
            finite &= isfinite(f[i] + self.x[i])
        if finite:
            for i in range(STATES):
                self.dormant[i] &= f[i] == 0
        if self.on_doubt is None:
            return result
        if not finite:
            for i in range(STATES):
                f[i] = REPELLING_SLOPE
        if self.has_stalled(t) or (self.is_doubtful(t, u, f) if finite else self.calls == 1):
            self.on_doubt()
        return result

    cdef bint has_stalled(self, double t) noexcept:
        cdef double earlier = self.reviewed_at
        if self.calls % 1024:
            return False
        self.reviewed_at = t
        return t - earlier <= 1e-7 * t

    cdef bint is_doubtful(self, double t, const double *u, const double *f) noexcept:
        cdef Py_ssize_t i
        for i in range(STATES):
            if role(i) == SPECIES and u[i] < 0 and (f[i] < 0 or HAS_ROOTS != 0):
                return True
        watch(t, self.x, self.field.p, self.field.c, self.field.w, self.broken)
        for i in range(WATCHED):
            if self.broken[i] != 0:
                return True
        return False

    def jacobian(self, double t, point, /):
        cdef cnp.ndarray given = checked(point, "the point", STATES), result = zeros(STATES, 2)
        cdef double *entry = data(result)
        cdef Py_ssize_t i, j
        t = self.locate(t, data(given))
        slopes(t, self.x, self.field.p, self.field.c, self.field.w, entry)
        for i in range(STATES):
            for j in range(STATES):
                entry[0] *= self.x[j] if role(j) == PER_CAPITA else 1
                if self.dormant[i] or self.dormant[j] or not isfinite(entry[0]):
                    entry[0] = 0
                entry += 1
        return result
