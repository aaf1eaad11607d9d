/* Putting the instance at a point: its start, its event iterations, and its recovery. */
#include "engine.h"

enum { MOST_ITERATIONS = 1000, MOST_OVERDUE_EVENTS = 1000000 };

bool fail(Engine *e, const char *reason) {
    e->trouble = (Trouble){reason, NULL, e->fmu.watch->time};
    return false;
}

bool refused(Engine *e) {
    e->trouble = (Trouble){"failed", e->fmu.refused, e->fmu.watch->time};
    return false;
}

const double *knobs_at(Engine *e, size_t point, double time) {
    const double *start = e->knobs + point * e->plan.knobs;
    for (size_t k = 0; k < e->plan.knobs; k++) e->wanted[k] = start[k] + time * e->slopes[k];
    return e->wanted;
}

static bool knobs_differ(const Engine *e, const double *knobs, bool discrete) {
    for (size_t k = 0; k < e->plan.knobs; k++)
        if (knobs[k] != e->instance.knobs[k] && e->plan.discrete[k] == discrete) return true;
    return false;
}

static bool write_knobs(Engine *e, const double *knobs, bool discrete) {
    const Port *port = discrete ? &e->plan.discrete_knobs : &e->plan.continuous_knobs;
    if (!knobs_differ(e, knobs, discrete)) return true;
    bool written = fmu_write(&e->fmu, port, knobs);
    for (size_t k = 0; k < e->plan.knobs; k++)
        if (e->plan.discrete[k] == discrete) e->instance.knobs[k] = written ? knobs[k] : NAN;
    return written || refused(e);
}

static bool set_clock(Engine *e, double clock) {
    if (clock == e->instance.time) return true;
    e->instance.time = fmu_set_time(&e->fmu, clock) ? clock : NAN;
    return e->instance.time == clock || refused(e);
}

/* An FMU whose derivatives are read as variables outlives an error in reading them. */
static bool read_variables(Engine *e, const Port *port, double *values) {
    bool was_spoiled = e->fmu.spoiled;
    if (fmu_read(&e->fmu, port, values)) return true;
    refused(e);
    if (e->plan.derivatives_by_get && fmu_set_time(&e->fmu, e->fmu.watch->time))
        e->fmu.spoiled = was_spoiled;
    return false;
}

static bool compute_derivatives(Engine *e, double *f) {
    if (e->plan.derivatives_by_get && e->plan.derivative_port.count)
        return read_variables(e, &e->plan.derivative_port, f);
    return fmu_get_vector(&e->fmu, GET_DERIVATIVES, f, e->plan.states) || refused(e);
}

/* Have the FMU compute in the one call that survives a failed assertion and leaves nothing stale.
 */
static bool try_safely(Engine *e) {
    const Plan *plan = &e->plan;
    const Port *port = plan->derivative_port.count ? &plan->derivative_port : &plan->output_port;
    return !plan->derivatives_by_get || read_variables(e, port, e->ignored);
}

bool read_derivatives(Engine *e, double *f) {
    tick(e);
    return compute_derivatives(e, f) &&
           (all_finite(f, e->plan.states) || fail(e, "a derivative is not finite"));
}

bool read_outputs(Engine *e, double *y) {
    tick(e);
    if (e->plan.outputs_need_derivatives && !compute_derivatives(e, e->ignored)) return false;
    return read_variables(e, &e->plan.output_port, y) &&
           (all_finite(y, e->plan.outputs) || fail(e, "an output is not finite"));
}

static int8_t sign_of(double value) { return (int8_t)((value > 0) - (value < 0)); }

/* Read the indicators, and say whether a sign has changed since the last event iteration. */
bool read_indicators(Engine *e, bool *changed) {
    Instance *instance = &e->instance;
    *changed = false;
    if (!e->plan.indicators) return true;
    tick(e);
    if (!try_safely(e)) return false;
    if (!fmu_get_vector(&e->fmu, GET_INDICATORS, instance->indicators, e->plan.indicators))
        return refused(e);
    for (size_t i = 0; i < e->plan.indicators; i++)
        *changed |= sign_of(instance->indicators[i]) != instance->signs[i];
    return true;
}

static bool remember_signs(Engine *e) {
    bool changed;
    if (!read_indicators(e, &changed)) return false;
    for (size_t i = 0; i < e->plan.indicators; i++)
        e->instance.signs[i] = sign_of(e->instance.indicators[i]);
    e->instance.unread = false;
    return true;
}

static bool enter_event_mode(Engine *e) {
    if (!e->instance.in_event_mode && !fmu_call(&e->fmu, ENTER_EVENT_MODE)) return refused(e);
    return e->instance.in_event_mode = true;
}

static bool iterate(Engine *e) {
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        EventInfo info;
        if (!fmu_update_discrete_states(&e->fmu, &info)) return refused(e);
        if (info.terminate) {
            e->fmu.spoiled = true;
            return fail(e, "the FMU asked to end the simulation");
        }
        e->instance.next_event = info.next_time;
        if (!info.again) return true;
    }
    e->fmu.spoiled = true;
    return fail(e, "an event iteration does not converge");
}

static bool resume(Engine *e) {
    if (!fmu_call(&e->fmu, ENTER_CONTINUOUS_TIME)) return refused(e);
    e->instance.in_event_mode = false;
    return true;
}

/* An event iteration at the place where the instance stands, with any time events overdue. */
static bool settle(Engine *e, const double *knobs) {
    Instance *instance = &e->instance;
    instance->unsettled = instance->unread = true;
    double passed = -INFINITY;
    for (int round = 0; round < MOST_OVERDUE_EVENTS && !halted(e); round++) {
        if (!(enter_event_mode(e) && write_knobs(e, knobs, true) && try_safely(e) && iterate(e) &&
              resume(e)))
            return false;
        if (instance->next_event <= passed) instance->next_event = INFINITY; /* a stale one */
        if (!(instance->next_event <= instance->time)) {
            instance->unsettled = false;
            return remember_signs(e);
        }
        passed = instance->next_event;
        tick(e);
    }
    return fail(e, "too many time events are overdue");
}

static bool move(Engine *e, const double *knobs, double clock, const double *x) {
    return set_clock(e, clock) && write_knobs(e, knobs, false) &&
           (fmu_set_states(&e->fmu, x, e->plan.states) || refused(e));
}

/* Write a point, leaving every branch as it is. Only a plant without events gets here with
 * discrete knobs that differ, so that the event iteration they need changes nothing else. */
bool place(Engine *e, size_t point, double time, const double *x) {
    if (!e->knobs_vary)
        return set_clock(e, clock_at(&e->job, time)) &&
               (fmu_set_states(&e->fmu, x, e->plan.states) || refused(e));
    const double *knobs = knobs_at(e, point, time);
    if (!move(e, knobs, clock_at(&e->job, time), x)) return false;
    if (!e->plan.discrete_knobs.count || !knobs_differ(e, knobs, true)) return true;
    return settle(e, knobs) && move(e, knobs, clock_at(&e->job, time), x);
}

static const double *given_states(const Engine *e, size_t point) {
    return e->job.points + point * width_of(&e->plan);
}

static void lose_track(Engine *e) {
    engine_forget(e);
    e->instance.in_event_mode = !e->plan.co_simulation;
}

/* Reset the instance, and initialise it at `clock` with this point's parameters. */
bool initialise(Engine *e, size_t point, double clock) {
    const Plan *plan = &e->plan;
    Fmu *fmu = &e->fmu;
    const double *knobs = knobs_at(e, point, 0);
    lose_track(e);
    fmu->spoiled = false;
    return (fmu_call(fmu, RESET) && fmu_write(fmu, &plan->settings, plan->setting_values) &&
            fmu_write(fmu, &plan->initial_knobs, knobs) &&
            fmu_write(fmu, &plan->state_start_port, given_states(e, point)) &&
            (!plan->co_simulation || fmu_write(fmu, &plan->continuous_knobs, knobs)) &&
            fmu_enter_initialization(fmu, clock, plan->tolerance) &&
            (plan->co_simulation ? fmu_write(fmu, &plan->continuous_knobs, knobs)
                                 : fmu_write(fmu, &plan->initial_inputs, plan->setting_values)) &&
            fmu_call(fmu, EXIT_INITIALIZATION)) ||
           refused(e);
}

static bool restore(Engine *e) {
    Fmu *fmu = &e->fmu;
    if (!e->plan.co_simulation && !fmu->spoiled && !enter_event_mode(e)) return false;
    lose_track(e);
    fmu->spoiled = false;
    return (fmu_restore(fmu, e->job.snapshot) &&
            fmu_write(fmu, &e->plan.after_restore, e->plan.after_restore_values)) ||
           refused(e);
}

/* Make a spoiled instance usable, keeping the reason why it was spoiled. */
static bool recover(Engine *e, size_t point) {
    const Trouble trouble = e->trouble;
    bool in_event_mode = e->instance.in_event_mode, usable = true;
    void *snapshot = e->job.snapshot;
    if (!e->plan.recover) {
        e->events++;
    } else if (!(snapshot && restore(e))) {
        double clock = e->plan.co_simulation ? e->job.start : e->plan.start_time;
        if (!(initialise(e, point, clock) && (!snapshot || restore(e)))) {
            /* An FMU that cannot be reset may not have needed it. */
            usable = !e->plan.co_simulation && fmu_set_time(&e->fmu, clock);
            e->instance.in_event_mode = in_event_mode;
        }
    }
    e->trouble = trouble;
    e->fmu.spoiled = false;
    if (!usable && e->halt == RUNNING) e->halt = LOST;
    return usable;
}

/* Give the instance the memory from which every point starts. */
static bool rewind_instance(Engine *e, size_t point) {
    const Plan *plan = &e->plan;
    if (plan->start == START_RESET || (plan->co_simulation && !e->job.snapshot))
        return initialise(e, point, plan->co_simulation ? e->job.start : plan->start_time);
    if (e->fmu.spoiled && !recover(e, point)) return false;
    return (plan->start == START_NOTHING && !plan->co_simulation) || restore(e);
}

/* Leave event mode with the memory as it is, and learn what a point would change in it. */
static bool take_stock(Engine *e, const double *knobs) {
    Instance *instance = &e->instance;
    bool events = has_events(&e->plan);
    if (events && (instance->in_event_mode || instance->unread) && e->plan.discrete_knobs.count &&
        !read_variables(e, &e->plan.discrete_knobs, instance->knobs))
        return false;
    if (instance->in_event_mode) {
        if (!((events || write_knobs(e, knobs, true)) && iterate(e) && resume(e))) return false;
        instance->unsettled = false;
    }
    /* Where the instance was left, it may not be possible to evaluate it. */
    if (instance->unread && !remember_signs(e)) instance->unsettled = true;
    return true;
}

/* Start a point. `moved`, unless NULL, gets its states as any event at the start leaves them. */
bool begin_point(Engine *e, size_t point, double *moved) {
    const Plan *plan = &e->plan;
    Instance *instance = &e->instance;
    instance->point = point;
    instance->events = 0;
    instance->shareable = false;
    if (halted(e) || !rewind_instance(e, point)) return false;
    if (plan->co_simulation) return true;

    const double *knobs = knobs_at(e, point, 0), *x = given_states(e, point);
    bool crossed;
    if (!(take_stock(e, knobs) && move(e, knobs, e->job.start, x) && read_indicators(e, &crossed)))
        return false;
    bool switched = plan->discrete_knobs.count && knobs_differ(e, knobs, true);
    bool overdue = instance->next_event <= e->job.start;
    bool event = has_events(plan) && (crossed || switched || overdue);
    e->events += event;
    instance->shareable = !event || plan->start == START_NOTHING;
    if (moved) copy(moved, x, plan->states);
    if (!(event || switched || instance->unsettled || plan->time_events)) return true;

    if (!(try_safely(e) && settle(e, knobs))) return false;
    if (moved && !fmu_get_vector(&e->fmu, GET_STATES, moved, plan->states)) return refused(e);
    if (moved && memcmp(moved, x, plan->states * sizeof(double))) instance->shareable = false;
    return move(e, knobs, e->job.start, x);
}

/* Move to another point without starting afresh, if that comes to the same. */
bool join_point(Engine *e, size_t point) {
    const Plan *plan = &e->plan;
    if (!e->instance.shareable || e->fmu.spoiled || halted(e)) return false;
    if (e->knobs_vary) {
        const double *knobs = knobs_at(e, point, 0);
        const double *first = e->knobs + e->instance.point * plan->knobs;
        size_t fixed = plan->start == START_RESET ? plan->knobs - plan->inputs : 0;
        if (memcmp(knobs + plan->inputs, first + plan->inputs, fixed * sizeof(double)))
            return false;
        if (has_events(plan) && knobs_differ(e, knobs, true)) return false;
    }
    bool crossed;
    return !plan->has_state_starts && place(e, point, 0, given_states(e, point)) &&
           read_indicators(e, &crossed) && !crossed;
}

static bool record_event(Engine *e, double time, double clock, const double *x) {
    Instance *instance = &e->instance;
    size_t width = e->plan.states + 2;
    if (instance->events == instance->history_capacity) {
        size_t capacity = 2 * instance->history_capacity + 16;
        double *history = realloc(instance->history, capacity * width * sizeof(double));
        if (!history) {
            e->halt = OUT_OF_MEMORY;
            return false;
        }
        instance->history = history;
        instance->history_capacity = capacity;
    }
    double *entry = instance->history + instance->events++ * width;
    entry[0] = time;
    entry[1] = clock;
    copy(entry + 2, x, e->plan.states);
    return true;
}

/* Tell the FMU that the point has come this far, as it expects before an event. */
static bool arrive(Engine *e, double time, double clock, const double *x) {
    bool event, terminate;
    return move(e, knobs_at(e, e->instance.point, time), clock, x) && try_safely(e) &&
           (fmu_completed_step(&e->fmu, &event, &terminate) || refused(e));
}

static bool fire(Engine *e, double time, double clock, const double *x) {
    return arrive(e, time, clock, x) && settle(e, knobs_at(e, e->instance.point, time));
}

/* An event of the point that was begun last. It may change the states `x`. */
bool handle_event(Engine *e, double time, double clock, double *x) {
    e->events++;
    return record_event(e, time, clock, x) && fire(e, time, clock, x) &&
           (fmu_get_vector(&e->fmu, GET_STATES, x, e->plan.states) || refused(e)) &&
           (all_finite(x, e->plan.states) || fail(e, "an event left a state that is not finite"));
}

bool prepare_snapshot(Engine *e, const double *x) {
    return arrive(e, e->job.span, e->job.end, x) && enter_event_mode(e) && iterate(e);
}

/* After an error in the middle of an interval: recover, and go through the same events again. */
void heal(Engine *e) {
    Instance *instance = &e->instance;
    if (!e->fmu.spoiled || halted(e)) return;
    if (!e->plan.recover) {
        recover(e, instance->point);
        return;
    }
    size_t events = instance->events;
    bool healed = begin_point(e, instance->point, NULL);
    for (size_t k = 0; healed && k < events; k++) {
        const double *entry = instance->history + k * (e->plan.states + 2);
        healed = fire(e, entry[0], entry[1], entry + 2);
    }
    instance->events = events;
    if (!healed && e->halt == RUNNING) e->halt = LOST;
}
