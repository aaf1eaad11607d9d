/* Finding the crossings of event indicators, and carrying one point through its events. */
#include "engine.h"

/* Shares of the interval. */
static const double ROOT_WIDTH = 1e-13;   /* to which a crossing is located */
static const double FIRST_STEP = 1e-9;    /* after a crossing, so that a quick return is seen */
static const double SHORTEST_STEP = 1e-9; /* below which a step is not cut to find a crossing */
static const double END_SLACK = 1e-9;   /* a time event this near the end belongs to the interval */
static const double CHATTER_GAP = 1e-7; /* between crossings that count as chattering */

enum { MOST_CHATTER = 100 };

/* Whether an indicator has changed sign at `x`. A place where the FMU fails is worth a closer look.
 */
static bool crosses(Engine *e, size_t row, double time, const double *x) {
    bool changed;
    if (place(e, e->cloud.point[row], time, x) && read_indicators(e, &changed)) return changed;
    heal(e);
    for (size_t i = 0; i < e->plan.indicators; i++) e->instance.indicators[i] = NAN;
    return true;
}

/* Look inside the attempted step, on the parabola through its ends and its middle, for an indicator
 * that crosses and returns. The leader looks more often, for the indicators that follow time. */
static bool may_cross_within(Engine *e, size_t row, double step) {
    Cloud *cloud = &e->cloud;
    double *x = cloud->probe[0];
    const int looks = (int)ceil((row ? 3 : 12) * step / e->job.span);
    for (int look = 0; look < looks && step > SHORTEST_STEP * e->job.span; look++) {
        double share = (look + 0.5 + 0.23 * (look % 3 - 1) * (looks > 1)) / looks;
        for (size_t i = 0, at = row * cloud->stride; i < cloud->size; i++, at++)
            x[i] = cloud->x[at] + 4 * share * (1 - share) * (cloud->middle[at] - cloud->x[at]) +
                   share * (2 * share - 1) * (cloud->next[at] - cloud->x[at]);
        if (crosses(e, row, cloud->time + share * step, x)) return true;
    }
    return false;
}

/* Rows that meet an event in the attempted step leave the cloud at the step's start. */
void release_crossing_rows(Engine *e, double end) {
    Cloud *cloud = &e->cloud;
    for (size_t row = cloud->rows; row--;)
        if ((e->plan.step_events && cloud->asks[row]) ||
            (e->plan.indicators && (crosses(e, row, end, cloud->next + row * cloud->stride) ||
                                    may_cross_within(e, row, end - cloud->time))))
            leave_cloud(e, row, false);
}

/* The cubic through the ends of the attempted step, and unless NULL its derivative. */
static void interpolate(const Cloud *cloud, double step, double share, double *x, double *rate) {
    for (size_t i = 0; i < cloud->size; i++) {
        double whole = cloud->next[i] - cloud->x[i], start = step * cloud->f[i];
        double cubic = start + step * cloud->next_f[i] - 2 * whole, square = whole - start - cubic;
        x[i] = cloud->x[i] + share * (start + share * (square + share * cubic));
        if (rate) rate[i] = (start + share * (2 * square + 3 * share * cubic)) / step;
    }
}

/* The cubic's error is largest in its derivative near a fifth of the step, and is a third of that.
 */
static bool cubic_is_accurate(Engine *e, double step) {
    Cloud *cloud = &e->cloud;
    double *x = cloud->probe[0], *rate = cloud->probe[1], *f = cloud->probe[2];
    const double allowed = (e->tape.use == FOLLOWING ? 0.03 : 0.01) * e->plan.tolerance;
    interpolate(cloud, step, 0.21, x, rate);
    if (!evaluate_row(e, 0, cloud->time + 0.21 * step, x, f)) return false;
    for (size_t i = 0; i < cloud->size; i++) {
        double size = larger(magnitude(cloud, 0, i), fabs(cloud->next[i]));
        if (step * fabs(f[i] - rate[i]) > allowed * size + cloud->noise[i]) return false;
    }
    return true;
}

static bool crosses_at(Engine *e, double step, double share, double *indicators) {
    interpolate(&e->cloud, step, share, e->cloud.probe[0], NULL);
    const double *x = share == 1 ? e->cloud.next : e->cloud.probe[0];
    bool crossed = crosses(e, 0, e->cloud.time + share * step, x);
    copy(indicators, e->instance.indicators, e->plan.indicators);
    return crossed;
}

/* Where the first indicator to cross would do so if it were linear, as a share of the bracket. */
static double secant(const Engine *e, const double *before, const double *after) {
    double first = 1;
    for (size_t i = 0; i < e->plan.indicators; i++)
        if (before[i] * after[i] <= 0 && before[i] != after[i])
            first = smaller(first, before[i] / (before[i] - after[i]));
    return first;
}

/* The first crossing on the cubic, by the Illinois method with every third step a bisection, since
 * some FMUs give only the indicators' signs. The answer lies just past the crossing. */
static double locate(Engine *e, double step) {
    const size_t count = e->plan.indicators;
    double *before = e->instance.indicators + count, *after = before + count,
           *tried = after + count;
    const double width = larger(ROOT_WIDTH * e->job.span / step, 1e-15);
    double low = 0, high = 0;
    crosses_at(e, step, 0, before);
    while ((high += 0.25) <= 1 && !crosses_at(e, step, high, after)) {
        low = high;
        copy(before, after, count);
    }
    high = smaller(high, 1);
    for (int round = 1, side = 0; high - low > 2 * width && !halted(e); round++) {
        double share = low + (high - low) * (round % 3 ? secant(e, before, after) : 0.5);
        share = smaller(larger(share, low + width), high - width);
        int now = crosses_at(e, step, share, tried) ? 1 : -1;
        *(now > 0 ? &high : &low) = share;
        copy(now > 0 ? after : before, tried, count);
        for (size_t i = 0; now == side && i < count; i++) (now > 0 ? before : after)[i] /= 2;
        side = now;
    }
    return high;
}

/* For a point alone. If a crossing is LOCATED, the point has been moved to it. */
Crossing find_crossing(Engine *e, double end) {
    Cloud *cloud = &e->cloud;
    const double step = end - cloud->time;
    if (!crosses(e, 0, end, cloud->next)) return may_cross_within(e, 0, step) ? SHORTEN : CLEAR;
    if (step > SHORTEST_STEP * e->job.span && !cubic_is_accurate(e, step)) return SHORTEN;
    double share = locate(e, step);
    if (share < 1) {
        interpolate(cloud, step, share, cloud->probe[0], NULL);
        copy(cloud->next, cloud->probe[0], cloud->size);
    }
    cloud_accept(e, share < 1 ? smaller(cloud->time + share * step, end) : end);
    return LOCATED;
}

/* Whether the next time event belongs to this interval: 0.1 + 0.1 + 0.1 lies just past 0.3. */
bool time_event_due(const Engine *e) {
    const Job *job = &e->job;
    return e->instance.next_event - job->end <= END_SLACK * job->span + 4e-16 * fabs(job->end);
}

/* Crossings in quick succession: all of them, and those that made a state jump. */
typedef struct {
    double last;
    size_t crossings, jumps;
} Chatter;

/* Jumps that pile up, as a bouncing ball's do, soon become too quick to see. Stop before that. */
static bool chatters(const Engine *e, Chatter *chatter, bool jumped) {
    bool quick = e->cloud.time - chatter->last < CHATTER_GAP * e->job.span;
    chatter->last = e->cloud.time;
    chatter->crossings = quick ? chatter->crossings + 1 : 0;
    chatter->jumps = quick ? chatter->jumps + jumped : 0;
    return chatter->jumps > e->plan.indicators ||
           chatter->crossings > MOST_CHATTER + 2 * e->plan.indicators;
}

/* Carry a point from where it stands to the end of the interval, with the instance to itself. */
bool carry_alone(Engine *e, size_t point) {
    const Job *job = &e->job;
    Cloud *cloud = &e->cloud;
    double *values = job->values + point * width_of(&e->plan);
    cloud_start(e, e->reached[point], true);
    tape_begin(e, point);
    if (!begin_point(e, point, cloud->x)) return false;
    if (cloud->time > 0) copy(cloud->x, values, cloud->size);
    cloud->point[cloud->rows++] = point;

    long attempts = 0;
    double pause = INFINITY;
    Chatter chatter = {.last = -INFINITY};
    while (cloud->time < job->span || time_event_due(e)) {
        bool timed = time_event_due(e);
        double stop = timed ? smaller(e->instance.next_event - job->start, job->span) : job->span;
        Outcome outcome = integrate(e, smaller(stop, pause), &attempts);
        if (!cloud->rows || halted(e)) return false;
        pause = outcome == CROSSED ? cloud->time + FIRST_STEP * job->span : INFINITY;
        timed &= cloud->time >= stop;
        if (!timed && outcome == ARRIVED) continue;
        if (timed) attempts = 0;
        double clock = timed ? e->instance.next_event : clock_at(job, cloud->time);
        copy(values, cloud->x, cloud->size);
        if (!handle_event(e, cloud->time, clock, cloud->x)) return false;
        bool jumped = memcmp(values, cloud->x, cloud->size * sizeof(double));
        if (outcome == CROSSED && chatters(e, &chatter, jumped))
            return fail(e, "events chatter: a condition switches back and forth without end");
    }
    copy(values, cloud->x, cloud->size);
    return true;
}
