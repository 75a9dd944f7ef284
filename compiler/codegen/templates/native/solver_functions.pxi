# The slope and Jacobian that `odeint` calls, with the per-capita species in logarithms. They agree
# with popc.runtime.coordinates. `odeint` cannot be paused, so at any sign of what only
# popc.runtime.stepping can handle they call `give_up`, which raises.

cdef double REPELLING_SLOPE = 1e60, COMMON = 1e-40, DEEP = 1e-250, TINY = 1e-300
cdef size_t CALLS_BETWEEN_CHECKS = 1024
cdef double LEAST_PROGRESS = 1e-7  # of time in those calls, as a share of the time so far


cdef class SolverFunctions:
    cdef Field field
    cdef cnp.ndarray scale, slope_buffer
    cdef object poll, give_up
    cdef double earliest, latest, checked_at
    cdef size_t calls
    cdef bint may_feel_rarity
    # If the caller sets `largest_change`, it must evaluate only at the ends of its trial steps. A
    # later time then shows that the point before was accepted.
    cdef public double largest_change
    cdef double tried_at
    cdef double tried[STATES]
    cdef double accepted[STATES]
    cdef double x[STATES]
    cdef double trickle[STATES]
    cdef double room[6][STATES]
    cdef double broken[WATCHED + 1]
    # A state that starts at zero is read as exactly zero, and left out of the Jacobian, until its
    # slope is first not zero. So rounding in the solver's linear algebra cannot introduce it.
    cdef bint at_zero[STATES]

    def __cinit__(
        self, Field field not None, scale, start, double earliest, double latest, poll, give_up
    ):
        """With `give_up` the slope is returned in a reused array; without, nothing is checked."""
        cdef cnp.ndarray u = checked(start, "the start", STATES)
        cdef Py_ssize_t i
        self.field, self.poll, self.give_up = field, poll, give_up
        self.earliest, self.latest = earliest, latest
        self.scale = cnp.PyArray_Copy(checked(scale, "the scale", STATES))
        self.slope_buffer = zeros(STATES)
        self.may_feel_rarity = single_begin(field.p, data(u), self.trickle)
        for i in range(STATES):
            self.at_zero[i] = data(self.scale if role(i) == PER_CAPITA else u)[i] == 0

    cdef double locate(self, double t, const double *u) noexcept:
        """Sets the densities `x`, and returns the time at which to take the rates."""
        cdef Py_ssize_t i
        for i in range(STATES):
            if self.calls <= 1 and role(i) != PER_CAPITA and u[i] != 0:
                self.at_zero[i] = False  # It has been started by popc.runtime.first_step.
            if self.at_zero[i] or (role(i) == SPECIES and u[i] < 0):
                self.x[i] = 0
            elif role(i) == PER_CAPITA:
                self.x[i] = maximum(data(self.scale)[i] * exp(u[i]), TINY)
            else:
                self.x[i] = u[i]
        return minimum(maximum(t, self.earliest), self.latest)

    def slope(self, double t, point, /):
        cdef cnp.ndarray given = checked(point, "the point", STATES)
        cdef cnp.ndarray result = zeros(STATES) if self.give_up is None else self.slope_buffer
        cdef double *u = data(given)
        cdef double *f = data(result)
        cdef Py_ssize_t i
        cdef bint finite = not (self.largest_change and self.is_too_far(t, u))
        self.calls += 1
        if self.calls % STEPS_BETWEEN_POLLS == 0:
            self.poll()
        t = self.locate(t, u)
        rates(t, self.x, self.field.p, self.field.c, self.field.w, f)
        for i in range(STATES):
            if role(i) == PER_CAPITA and self.at_zero[i]:
                f[i] = 0
            elif role(i) == SPECIES:
                f[i] += self.trickle[i]
            finite &= isfinite(f[i] + self.x[i])
        for i in range(STATES):
            if finite:
                self.at_zero[i] &= f[i] == 0
            else:
                f[i] = 0 if self.at_zero[i] else REPELLING_SLOPE * (1 + fabs(u[i]))
        if self.give_up is not None and (
            self.has_stalled(t, f) or (self.is_in_trouble(t, u, f) if finite else self.calls == 1)
        ):
            self.give_up()
        return result

    cdef bint is_too_far(self, double t, const double *u) noexcept:
        """Whether a trial step has changed a common species by more than the `largest_change`."""
        cdef Py_ssize_t i
        if t > self.tried_at or not self.calls:
            memcpy(self.accepted, &self.tried[0] if self.calls else u, STATES * sizeof(double))
        memcpy(self.tried, u, STATES * sizeof(double))
        self.tried_at = t
        for i in range(STATES):
            if role(i) == PER_CAPITA and fabs(u[i] - self.accepted[i]) > self.largest_change:
                if data(self.scale)[i] * exp(maximum(u[i], self.accepted[i])) > COMMON:
                    return True
        return False

    cdef bint has_stalled(self, double t, const double *f) noexcept:
        cdef double elapsed = t - self.checked_at
        cdef double *change = self.room[0]
        cdef Py_ssize_t i
        if self.calls % CALLS_BETWEEN_CHECKS:
            return False
        self.checked_at = t
        for i in range(STATES):
            change[i] = f[i] * self.x[i] if role(i) == PER_CAPITA else f[i]
        return elapsed <= LEAST_PROGRESS * t or single_is_held_by_rounding(t, elapsed, self.x, change)

    cdef bint is_in_trouble(self, double t, const double *u, double *f) noexcept:
        """A species may have reached zero, be too rare for doubles, or break an assumption."""
        cdef Py_ssize_t i
        for i in range(STATES):
            if role(i) == SPECIES and u[i] < -DEEP and f[i] <= self.trickle[i]:
                return True
        watch(t, self.x, self.field.p, self.field.c, self.field.w, self.broken)
        for i in range(WATCHED):
            if self.broken[i] != 0:
                return True
        return single_needs_extended_range(
            self.may_feel_rarity, t, self.x, f, self.trickle, self.room,
            self.field.p, self.field.c, self.field.w,
        )

    def jacobian(self, double t, point, /):
        cdef cnp.ndarray given = checked(point, "the point", STATES), result = zeros(STATES, 2)
        cdef double *entry = data(result)
        cdef Py_ssize_t i, j
        t = self.locate(t, data(given))
        slopes(t, self.x, self.field.p, self.field.c, self.field.w, entry)
        for i in range(STATES):
            for j in range(STATES):
                entry[0] *= self.x[j] if role(j) == PER_CAPITA else 1
                if self.at_zero[i] or self.at_zero[j] or not isfinite(entry[0]):
                    entry[0] = 0
                entry += 1
        return result
