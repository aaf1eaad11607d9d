/* One cloud: which points go together, which go alone, and which have failed.
 *
 * Points share the instance, and with it a step sequence, for as long as none of them changes its
 * memory. One that would, or that holds the others back, leaves the cloud where it stands and is
 * carried on alone afterwards. Nothing is kept from one cloud to the next.
 */
#include "engine.h"

static const double FINISHED = INFINITY;

static double *doubles(size_t count) { return calloc(count + 1, sizeof(double)); }

bool engine_allocate(Engine *e) {
    const Plan *plan = &e->plan;
    e->cloud.size = plan->states;
    e->cloud.stride = (plan->states + LANES - 1) / LANES * LANES;
    e->slopes = doubles(plan->knobs);
    e->wanted = doubles(plan->knobs);
    e->ignored = doubles(plan->states + plan->outputs);
    e->instance.knobs = doubles(plan->knobs);
    e->instance.indicators = doubles(4 * plan->indicators);
    e->instance.signs = calloc(plan->indicators + 1, 1);
    if (!(e->slopes && e->wanted && e->ignored && e->instance.knobs && e->instance.indicators &&
          e->instance.signs))
        return false;
    engine_forget(e);
    return true;
}

void engine_free(Engine *e) {
    void *owned[] = {e->slopes,         e->wanted,           e->ignored,
                     e->knobs,          e->reached,          e->jacobian.memory,
                     e->cloud.memory,   e->instance.knobs,   e->instance.indicators,
                     e->instance.signs, e->instance.history, e->tape.steps};
    for (size_t k = 0; k < sizeof owned / sizeof *owned; k++) free(owned[k]);
    ladder_free(&e->ladder);
}

void engine_forget(Engine *e) {
    Instance *instance = &e->instance;
    for (size_t k = 0; k < e->plan.knobs; k++) instance->knobs[k] = NAN;
    instance->time = NAN;
    instance->next_event = INFINITY;
    instance->in_event_mode = instance->shareable = false;
    instance->unread = true;
    instance->unsettled = has_events(&e->plan);
}

static bool reserve(Engine *e, size_t count) {
    if (count <= e->cloud.capacity) return true;
    free(e->knobs);
    free(e->reached);
    e->cloud.capacity = 0;
    e->knobs = doubles(count * e->plan.knobs);
    e->reached = doubles(count);
    return e->knobs && e->reached && cloud_reserve(&e->cloud, count);
}

static bool succeeds(Engine *e, size_t point, bool success) {
    if (!success) {
        e->job.failed[point] = true;
        e->failure = e->trouble;
    }
    return success;
}

/* Work out each point's knobs, and mark the points that are not finite. */
static void prepare(Engine *e) {
    const Plan *plan = &e->plan;
    const Job *job = &e->job;
    const size_t width = width_of(plan), count = plan->knobs;
    e->knobs_vary = false;
    e->fmu.watch->time = job->start;
    for (size_t k = 0; k < plan->inputs; k++) {
        bool ramped = plan->ramped[k] && job->span > 0;
        e->slopes[k] = ramped ? (job->inputs_end[k] - job->inputs_start[k]) / job->span : 0;
        e->knobs_vary |= e->slopes[k] != 0;
    }
    bool inputs_finite = all_finite(e->slopes, plan->inputs);
    for (size_t p = 0; p < job->count; p++) {
        const double *point = job->points + p * width;
        double *knobs = e->knobs + p * count;
        for (size_t k = 0; k < count; k++)
            knobs[k] = k < plan->inputs                     ? job->inputs_start[k]
                       : k < plan->inputs + plan->estimated ? point[plan->states + k - plan->inputs]
                                                            : plan->knob_defaults[k];
        for (size_t k = 0; job->disturbances && k < plan->disturbances; k++)
            knobs[plan->disturbed_knobs[k]] += job->disturbances[p * plan->disturbances + k];
        for (size_t k = 0; k < count; k++) e->knobs_vary |= knobs[k] != e->knobs[k];
        bool finite = inputs_finite && all_finite(point, width) && all_finite(knobs, count);
        job->failed[p] = false;
        succeeds(e, p, finite || fail(e, "a state or an input is not finite"));
    }
}

/* Take a row out of the cloud, keeping where it stands. The last row takes its place. */
void leave_cloud(Engine *e, size_t row, bool failed) {
    Cloud *cloud = &e->cloud;
    size_t point = cloud->point[row];
    double *values = e->job.values + point * width_of(&e->plan);
    for (size_t i = 0; i < cloud->size; i++) values[i] = cloud->x[row * cloud->stride + i];
    e->reached[point] = cloud->time;
    succeeds(e, point, !failed);
    if (row == 0) e->jacobian.time = NAN;
    if (row != --cloud->rows) cloud_swap(cloud, row, cloud->rows);
}

static void enter_cloud(Engine *e, size_t point) {
    Cloud *cloud = &e->cloud;
    const double *given = e->job.points + point * width_of(&e->plan);
    for (size_t i = 0; i < cloud->size; i++) cloud->x[cloud->rows * cloud->stride + i] = given[i];
    cloud->point[cloud->rows++] = point;
}

/* Whether every point can join without a look at the FMU. */
static bool all_alike(const Engine *e) {
    return !e->plan.indicators && !e->plan.discrete_knobs.count && e->plan.start != START_RESET;
}

/* Carry as many points as possible, as far as they can go without an event. */
static void carry_together(Engine *e) {
    const Job *job = &e->job;
    Cloud *cloud = &e->cloud;
    cloud_start(e, 0, false);
    for (size_t p = 0; p < job->count && !halted(e); p++) {
        if (job->failed[p]) continue;
        if (!cloud->rows) {
            if (!succeeds(e, p, begin_point(e, p, cloud->probe[0]))) continue;
            if (!e->instance.shareable) return;
        } else if (!all_alike(e) && !join_point(e, p)) {
            /* Near points with parameters of their own all go alone, so as to share the tape. */
            if (e->plan.start == START_RESET && points_are_near(e, cloud->point[0], p)) return;
            heal(e);
            continue;
        }
        enter_cloud(e, p);
    }
    if (cloud->rows < 2) return;
    long attempts = 0;
    integrate(e, smaller(job->span, e->instance.next_event - job->start), &attempts);
    if (cloud->time == job->span && !time_event_due(e)) cloud->time = FINISHED;
    while (cloud->rows) leave_cloud(e, cloud->rows - 1, false);
}

static void propagate(Engine *e, Task task) {
    const Job *job = &e->job;
    const size_t width = width_of(&e->plan);
    copy(job->values, job->points, job->count * width);
    if (job->span == 0 && task == PROPAGATE) return;
    for (size_t p = 0; p < job->count; p++) e->reached[p] = 0;
    e->tape.length = 0;
    e->tape.use = UNUSED;
    if (!e->plan.co_simulation) cloud_set_floors(e);
    if (!e->plan.co_simulation && job->count > 1 && !e->plan.steps_leave_memory) carry_together(e);
    for (size_t p = 0; p < job->count && !halted(e); p++) {
        if (job->failed[p] || e->reached[p] == FINISHED) continue;
        double *x = job->values + p * width;
        if (e->plan.co_simulation)
            succeeds(e, p, step_point(e, p, x));
        else
            succeeds(e, p, carry_alone(e, p) && (task != ADVANCE || prepare_snapshot(e, x)));
    }
}

static bool observe_point(Engine *e, Task task, size_t point, double *values) {
    const Plan *plan = &e->plan;
    if (plan->co_simulation) {
        const Port *port = task == OBSERVE ? &plan->output_port : &plan->derivative_port;
        return observe_stepped(e, point, port, values) &&
               (all_finite(values, task == OBSERVE ? plan->outputs : plan->states) ||
                fail(e, "an output is not finite"));
    }
    return (join_point(e, point) || begin_point(e, point, NULL)) &&
           (task == OBSERVE ? read_outputs(e, values) : read_derivatives(e, values));
}

void run_job(Engine *e, Task task) {
    const Job *job = &e->job;
    const size_t width = task == OBSERVE ? e->plan.outputs : width_of(&e->plan);
    if (!reserve(e, job->count)) {
        e->halt = OUT_OF_MEMORY;
        return;
    }
    prepare(e);
    e->instance.shareable = false;
    if (task == PROPAGATE || task == ADVANCE) {
        propagate(e, task);
    } else {
        if (task == DERIVATIVES) memset(job->values, 0, job->count * width * sizeof(double));
        for (size_t p = 0; p < job->count && !halted(e); p++)
            if (!job->failed[p]) succeeds(e, p, observe_point(e, task, p, job->values + p * width));
    }
    for (size_t p = 0; p < job->count; p++)
        for (size_t i = 0; job->failed[p] && i < width; i++) job->values[p * width + i] = NAN;
}
