// Many flows: one run at a time. An event recomputes only the cells that read what it changed, and
// the flow is found by descending a tree of partial sums. A sum is always added up afresh from its
// children, so rounding errors never accumulate.
#include "jump_state.h"

enum { SUM, PRODUCT };  // the shapes of the nodes in a tree
enum { WORK_OF_A_STEP = 50, WORK_OF_A_CELL = 10, LAST = -1 };

#define EACH_CHILD(k, first) _Pragma("GCC unroll 8") for (int k = first; k < FAN; k++)

// The stale cells of each level form a list: heads[level], then links[cell], up to LAST. A cell
// that is current has the link 0. Both arrays follow the cells in the workspace.
INLINE int32_t *links_of(const JumpJob *job, Runs *s) { return (int32_t *)(s->y + job->cells); }
INLINE int32_t *heads_of(const JumpJob *job, Runs *s) { return links_of(job, s) + job->cells; }

INLINE void touch(const JumpJob *job, Runs *s, ptrdiff_t cell) {
    int32_t *links = links_of(job, s), *heads = heads_of(job, s);
    for (int32_t k = job->first_reader[cell], end = job->first_reader[cell + 1]; k < end; k++) {
        int32_t reader = job->readers[k];
        if (links[reader]) continue;
        int32_t *head = heads + job->nodes[reader].level;
        links[reader] = *head ? *head : LAST;
        *head = reader;
    }
}

static double computed(const JumpJob *job, const double *y, ptrdiff_t cell) {
    const Node node = job->nodes[cell];
    const int32_t *at = job->operands + node.operands;
    if (node.shape > PRODUCT) return compute_shape(node.shape, y, at, job->constants + node.constants);
    double result = y[at[0]];
    if (node.shape == SUM) EACH_CHILD(k, 1) result += y[at[k]];
    else EACH_CHILD(k, 1) result *= y[at[k]];
    return result;
}

// Returns whether the cell changed.
INLINE int refresh(const JumpJob *job, Runs *s, ptrdiff_t cell) {
    double old = s->y[cell], value = s->y[cell] = computed(job, s->y, cell);
    if (value < 0 && cell >= job->first_flow) s->broken = EVERY_LANE;
    s->work += WORK_OF_A_CELL;
    return bits_of(value) != bits_of(old);
}

static void touch_all(const JumpJob *job, Runs *s) {
    for (ptrdiff_t cell = FIRST_SIGNAL; cell < job->cells; cell++)
        if (job->nodes[cell].level) refresh(job, s, cell);
}

INLINE real total_rate(const JumpJob *job, Runs *s) {
    int32_t *links = links_of(job, s), *heads = heads_of(job, s);
    for (int32_t level = 1; level <= job->nodes[job->root].level; level++) {
        for (int32_t cell = heads[level], next; cell > 0; cell = next) {
            next = links[cell];
            links[cell] = 0;
            if (refresh(job, s, cell)) touch(job, s, cell);
        }
        heads[level] = 0;
    }
    return s->y[job->root];
}

// The flow whose stretch of the total rate holds `target`. Its rate is never zero.
INLINE ptrdiff_t flow_at(const JumpJob *job, const double *y, double target) {
    ptrdiff_t cell = job->root;
    while (cell >= job->first_flow + job->flows) {
        const int32_t *at = job->operands + job->nodes[cell].operands;
        double before[FAN] = {0};
        int child = 0;
        target = no_more(target, from_bits(bits_of(y[cell]) - 1));  // rounding may have overshot
        EACH_CHILD(k, 1) child += (before[k] = before[k - 1] + y[at[k - 1]]) <= target;
        target -= before[child];
        cell = at[child];
    }
    return cell - job->first_flow;
}

// Returns whether an event took place, and sets `flow`.
INLINE mask fire(
    const JumpJob *job, Runs *s, mask lanes, real target, const Draws *draws, ptrdiff_t *flow
) {
    if (!lanes) return NO_LANE;
    *flow = flow_at(job, s->y, target);
    int32_t chance = FORCED ? job->chances[*flow] : 0;
    if (chance && !accepted(s, lanes, s->y[chance] = computed(job, s->y, chance), draws)) return NO_LANE;
    for (ptrdiff_t k = 0, slot = WIDTH * *flow; k < WIDTH; k++, slot++) {
        double change = job->whole[slot] + (k < YIELDS && draws->yield[k] < job->part[slot]);
        if (change == 0) continue;
        int32_t state = job->targets[slot];
        s->y[state] += change;
        s->last_present[state] = s->t;
        touch(job, s, state);
    }
    return lanes;
}
