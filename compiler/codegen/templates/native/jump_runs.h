// Gillespie's direct method. Each lane has its own time and random stream, and takes the next run
// when its own is done, so a run never depends on its neighbours. It follows jump_lanes.h or
// jump_graph.h, which say how rates are kept and flows are fired.

enum { WORK_OF_A_CALL = 1 << 23 };

INLINE void enter_piece(const JumpJob *job, Runs *s, int lane, ptrdiff_t piece) {
    s->piece[lane] = piece;
    for (ptrdiff_t k = 0; k < job->signal_count; k++) {
        LANE(s->y[FIRST_SIGNAL + k], lane) = job->signals[piece * job->signal_count + k];
        touch(job, s, FIRST_SIGNAL + k);
    }
    s->work += job->signal_count;
}

OUTLINE void take_next_run(const JumpJob *job, Runs *s, int lane) {
    LANE(s->busy, lane) = s->taken < job->runs ? ~(uint64_t)0 : 0;
    if (s->taken == job->runs) return;
    s->run[lane] = s->taken++;
    s->point[lane] = 0;
    mask stream[4];
    for (int k = 0; k < 4; k++) stream[k] = NO_LANE + job->streams[k * job->runs + s->run[lane]];
    LANE(s->wait, lane) = LANE(exponential(stream), 0);
    for (int k = 0; k < 4; k++) LANE(s->stream[k], lane) = LANE(stream[k], 0);
    LANE(s->broken, lane) = 0;
    LANE(s->t, lane) = LANE(s->next_stop, lane) = LANE(s->steps, lane) = LANE(s->rejected, lane) = 0;
    for (ptrdiff_t i = 0; i < STATES; i++) {
        LANE(s->y[i], lane) = job->start[i];
        LANE(s->last_present[i], lane) = 0;
    }
    s->y[ONE] = R(1.);
    enter_piece(job, s, lane, 0);
    touch_all(job, s);
}

// Later runs are given up and earlier ones go on, so the failure that stands is always the first.
OUTLINE int fail(const JumpJob *job, Runs *s, int lane) {
    job->failure_state[FAILED_RUN] = s->run[lane];
    job->failure_state[FAILED_TIME] = LANE(s->t, lane);
    job->failure_state[FAILED_STEPS] = LANE(s->steps, lane);
    for (ptrdiff_t k = 0; k < job->cells; k++) job->failure_state[FAILED_CELLS + k] = LANE(s->y[k], lane);
    s->taken = job->runs;
    EACH_LANE(other) if (s->run[other] >= s->run[lane]) LANE(s->busy, other) = 0;
    return 0;
}

// Writes the counts for the times before `limit`. Returns 0 if one is too large to be exact.
INLINE int report(const JumpJob *job, Runs *s, int lane, double limit) {
    ptrdiff_t first = s->point[lane], end = first;
    while (end < job->points && job->times[end] < limit) end++;
    for (ptrdiff_t i = 0; i < STATES && first < end; i++) {
        double count = LANE(s->y[i], lane);
        if (!(fabs(count) < 0x1p53)) return 0;
        int64_t *row = job->counts + (i * job->runs + s->run[lane]) * job->points;
        for (ptrdiff_t point = first; point < end; point++) row[point] = (int64_t)count;
    }
    s->point[lane] = end;
    s->work += STATES * (end - first);
    return 1;
}

INLINE void finish(const JumpJob *job, Runs *s, int lane) {
    for (ptrdiff_t i = 0; i < STATES; i++)
        job->extinctions[i * job->runs + s->run[lane]] =
            LANE(s->y[i], lane) == 0 ? LANE(s->last_present[i], lane) : INFINITY;
    job->events[s->run[lane]] = (int64_t)(LANE(s->steps, lane) - LANE(s->rejected, lane));
    take_next_run(job, s, lane);
}

// Everything that comes before an event at `arrival`. Returns whether the event still stands.
OUTLINE int before_event(const JumpJob *job, Runs *s, int lane, double arrival, double total) {
    if (!LANE(s->busy, lane)) return 0;  // an earlier run has just failed
    if (LANE(s->broken, lane) || !(total < INFINITY)) return fail(job, s, lane);
    double end = job->ends[s->piece[lane]];
    int stands = arrival < end, is_over = !stands && s->piece[lane] == job->pieces - 1;
    if (!report(job, s, lane, stands ? arrival : is_over ? INFINITY : end)) return fail(job, s, lane);
    if (is_over) {
        finish(job, s, lane);
        return 0;
    }
    if (stands && !(LANE(s->steps, lane) < job->most_steps)) return fail(job, s, lane);
    if (!stands) {  // Waiting has no memory, so the run draws anew at the rates of the next piece.
        LANE(s->t, lane) = end;
        enter_piece(job, s, lane, s->piece[lane] + 1);
        end = job->ends[s->piece[lane]];
    }
    LANE(s->next_stop, lane) = s->point[lane] < job->points ? minimum(job->times[s->point[lane]], end) : end;
    return stands;
}

OUTLINE void log_event(JumpJob *job, const Runs *s, ptrdiff_t flow) {
    double *row = job->log + job->logged++ * (LOGGED_STATES + STATES);
    row[LOGGED_TIME] = LANE(s->t, 0);
    row[LOGGED_FLOW] = flow;
    for (ptrdiff_t i = 0; i < STATES; i++) row[LOGGED_STATES + i] = LANE(s->y[i], 0);
}

size_t jump_workspace(ptrdiff_t cells) {
    return sizeof(Runs) + cells * (sizeof(real) + 2 * sizeof(int32_t));
}

int jump_advance(JumpJob *restrict job, void *workspace) {
    Runs *restrict s = workspace;
    if (!s->taken) EACH_LANE(lane) take_next_run(job, s, lane);
    job->logged = 0;
    for (s->work = 0; s->work < WORK_OF_A_CALL; s->work += WORK_OF_A_STEP) {
        Draws draws;
        draw(s, &draws);
        real total = total_rate(job, s);
        real arrival = s->t + draws.wait / v_abs(total);  // a total of -0 also waits for ever

        mask firing = s->busy;
        mask plain = less(arrival, s->next_stop) & less(total, R(INFINITY)) &
                     less(s->steps, R(job->most_steps)) & ~s->broken;
        for (unsigned due = lanes_where(firing & ~plain); due; due &= due - 1) {
            int lane = FIRST_OF(due);
            if (before_event(job, s, lane, LANE(arrival, lane), LANE(total, lane))) continue;
            if (!any(s->busy)) return 0;
            LANE(firing, lane) = 0;
        }

        s->t = pick(firing, arrival, s->t);
        if (FORCED) s->y[CLOCK] = s->t;
        ptrdiff_t flow = 0;
        mask fired = fire(job, s, firing, draws.choice * total, &draws, &flow);
        s->steps += pick(firing, R(1.), R(0.));
        if (FORCED) s->rejected += pick(firing & ~fired, R(1.), R(0.));
        if (job->log_rows && LANE(fired, 0)) {
            log_event(job, s, flow);
            if (job->logged == job->log_rows) break;
        }
    }
    return any(s->busy);
}
