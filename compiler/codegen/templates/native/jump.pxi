# The jump engine, as Python sees it. Types and lengths are checked on entry. The positions in the
# tables are trusted: popc.runtime.jumps makes them from this module's jumps.py.

cdef extern from "jump_job.h" nogil:
    enum: FAILED_CELLS, LOGGED_STATES

    ctypedef struct JumpJob:
        Py_ssize_t cells, first_flow, flows, root, pieces, signal_count, runs, points
        Py_ssize_t log_rows, logged
        double most_steps
        void *nodes
        void *operands
        void *constants
        void *first_reader
        void *readers
        void *chances
        void *targets
        void *whole
        void *part
        void *ends
        void *signals
        void *start
        void *streams
        void *times
        void *counts
        void *extinctions
        void *events
        void *failure_state
        void *log

    size_t jump_workspace(Py_ssize_t cells)
    int jump_advance(JumpJob *, void *)


cdef void *table(dict arrays, str name, int kind, Py_ssize_t size) except NULL:
    """The data of an array that has at least `size` numbers."""
    array = arrays.get(name)
    if not (
        cnp.PyArray_Check(array) and cnp.PyArray_ISCARRAY_RO(array)
        and cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), kind)
        and cnp.PyArray_SIZE(array) >= size >= 0
    ):
        raise InputError(f"the table `{name}` does not fit the jump job")
    return cnp.PyArray_DATA(array)


def jump_memory(Py_ssize_t cells):
    return zeros(jump_workspace(cells) // sizeof(double) + 9)


def advance_jumps(
    dict arrays not None, int cells, int first_flow, int flows, int width, int root, int pieces,
    int signal_count, int runs, int points, int log_rows, double most_steps,
):
    """Work on a job (see jump_job.h) for a moment, without the GIL.

    Returns whether there is more to do, and how many events are in the log.
    """
    cdef JumpJob job
    cdef int more, real = cnp.NPY_DOUBLE, position = cnp.NPY_INT32
    if not (0 <= root < cells and 0 <= first_flow <= cells - flows and pieces > 0 and runs > 0):
        raise InputError("the sizes of the jump job do not fit together")
    job.cells, job.first_flow, job.flows, job.root = cells, first_flow, flows, root
    job.pieces, job.signal_count, job.runs, job.points = pieces, signal_count, runs, points
    job.log_rows, job.most_steps = log_rows, most_steps
    job.nodes = table(arrays, "nodes", position, 4 * job.cells)
    job.operands = table(arrays, "operands", position, 0)
    job.constants = table(arrays, "constants", real, 0)
    job.first_reader = table(arrays, "first_reader", position, job.cells + 1)
    job.readers = table(arrays, "readers", position, 0)
    job.chances = table(arrays, "chances", position, flows)
    job.targets = table(arrays, "targets", position, job.flows * width)
    job.whole = table(arrays, "whole", real, job.flows * width)
    job.part = table(arrays, "part", real, job.flows * width)
    job.ends = table(arrays, "ends", real, pieces)
    job.signals = table(arrays, "signals", real, job.pieces * signal_count)
    job.start = table(arrays, "start", real, STATES)
    job.streams = table(arrays, "streams", cnp.NPY_UINT64, 4 * job.runs)
    job.times = table(arrays, "times", real, points)
    job.counts = table(arrays, "counts", cnp.NPY_INT64, STATES * job.runs * points)
    job.extinctions = table(arrays, "extinctions", real, STATES * job.runs)
    job.events = table(arrays, "events", cnp.NPY_INT64, runs)
    job.failure_state = table(arrays, "failure_state", real, FAILED_CELLS + job.cells)
    job.log = table(arrays, "log", real, job.log_rows * (<int>LOGGED_STATES + STATES))
    table(arrays, "memory", real, jump_workspace(cells) // sizeof(double) + 9)
    cdef double *workspace = aligned(arrays["memory"])
    with nogil:
        more = jump_advance(&job, workspace)
    return more, job.logged
