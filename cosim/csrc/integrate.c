/* The loop over steps, and the reasons for which a row leaves it. */
#include <float.h>

#include "engine.h"

enum {
    MOST_ATTEMPTS = 500000, /* for one point between two times that are fixed in advance */
    MOST_FAILURES = 300,    /* attempts on which the FMU failed */
    PATIENCE = 100,         /* attempts before the hardest points have to leave a cloud */
};

/* Send on alone the rows that the FMU keeps failing on, or that need far shorter steps than the
 * easiest. Says whether any has left. */
static bool dismiss_hindrances(Engine *e, Control *control, long attempts) {
    Cloud *cloud = &e->cloud;
    const size_t rows = cloud->rows;
    if (cloud->any_troubled) {
        if (++control->failures <= 2 || cloud->alone) return false;
        for (size_t row = rows; row--;)
            if (cloud->troubled[row]) leave_cloud(e, row, false);
    } else if (attempts > PATIENCE && control->until - cloud->time > PATIENCE * control->step) {
        double easiest = INFINITY;
        for (size_t row = 0; row < rows; row++) easiest = smaller(easiest, cloud->plain_error[row]);
        for (size_t row = rows; row--;)
            if (cloud->plain_error[row] > larger(0.1, 300 * easiest)) leave_cloud(e, row, false);
    }
    return cloud->rows < rows;
}

/* Whether to stop trying. The rows of a cloud then get their own chance; a point alone has failed.
 */
static bool give_up(Engine *e, const Control *control, long attempts) {
    Cloud *cloud = &e->cloud;
    bool stalled = !(control->wanted > 8 * DBL_EPSILON * cloud->time + 1e-24 * e->job.span);
    bool tired = attempts >= MOST_ATTEMPTS || control->failures >= MOST_FAILURES;
    if (!stalled && !tired && !halted(e)) return false;
    e->fmu.watch->time = clock_at(&e->job, cloud->time);
    if (cloud->alone && !cloud->any_troubled && !halted(e))
        fail(e, stalled
                    ? "the step size fell to nothing, as it does where a solution is singular"
                    : "the solver needed too many steps, as it does where an equation chatters");
    while (cloud->rows) leave_cloud(e, cloud->rows - 1, cloud->alone);
    return true;
}

/* Deal with any crossing in a step that is otherwise good. */
static Crossing check_events(Engine *e, Control *control) {
    Cloud *cloud = &e->cloud;
    if (!e->plan.indicators && (cloud->alone || !e->plan.step_events)) return CLEAR;
    if (e->plan.indicators && !control->stiff) explicit_middle(cloud, control->step);
    if (!cloud->alone) {
        release_crossing_rows(e, control->end);
        return CLEAR;
    }
    Crossing crossing = find_crossing(e, control->end);
    if (crossing == SHORTEN) {
        control->bracket = control->end;
        control->wanted = control->bracket_step = control->step / 4;
    }
    return crossing;
}

/* Tell the FMU of a finished step. True if it asks for an event. */
static bool complete_step(Engine *e) {
    Cloud *cloud = &e->cloud;
    bool event, terminate;
    if (place(e, cloud->point[0], cloud->time, cloud->x) &&
        (fmu_completed_step(&e->fmu, &event, &terminate) || refused(e)) &&
        (!terminate || fail(e, "the FMU asked to end the simulation")))
        return event;
    e->fmu.spoiled = true;
    leave_cloud(e, 0, true);
    return false;
}

/* The derivatives where the rows stand. A row that has none has failed. */
void evaluate_start(Engine *e) {
    Cloud *cloud = &e->cloud;
    if (!evaluate(e, cloud->time, cloud->x, cloud->f))
        for (size_t row = cloud->rows; row--;)
            if (cloud->troubled[row]) leave_cloud(e, row, true);
    cloud_set_caps(e);
}

/* Move on by a step whose error is good, unless it has to be shorter for a crossing. */
static Outcome take_step(Engine *e, Control *control) {
    Crossing crossing = check_events(e, control);
    if (crossing == SHORTEN) return REPEATED;
    tape_record(e, control);
    if (crossing == LOCATED) return CROSSED;
    accept_step(e, control);
    return e->cloud.alone && e->plan.step_events && complete_step(e) ? STEP_EVENT : ARRIVED;
}

/* Follow the tape for as long as its steps are good for this point too. */
static Outcome follow_tape(Engine *e, double until) {
    Cloud *cloud = &e->cloud;
    Control control = {.until = until};
    Outcome outcome = ARRIVED;
    const TapedStep *taped;
    while (outcome == ARRIVED && cloud->rows && cloud->time < until && (taped = tape_next(e)))
        outcome = attempt_step(e, &control, taped) <= 1 ? take_step(e, &control) : REPEATED;
    if (outcome != REPEATED && (outcome != ARRIVED || cloud->time == until)) return outcome;
    e->tape.use = UNUSED;
    if (control.stiff) evaluate_start(e);
    return REPEATED;
}

/* Carry the cloud to `until`, or a point alone to an event before that. Rows may drop out. */
Outcome integrate(Engine *e, double until, long *attempts) {
    Cloud *cloud = &e->cloud;
    Control control = {.until = until};
    Outcome outcome;
    e->tape.segment++;
    if (!(cloud->time < until)) return ARRIVED;
    evaluate_start(e);
    if (e->tape.use == FOLLOWING && (outcome = follow_tape(e, until)) != REPEATED) return outcome;
    if (cloud->rows) choose_first_step(e, &control);
    while (cloud->rows && cloud->time < until && !give_up(e, &control, *attempts)) {
        double error = attempt_step(e, &control, NULL);
        if (++*attempts % (control.noisy ? 4 : 64) == 0 || control.rejections == 4)
            control.noisy = cloud_measure_noise(e, control.step);
        if (halted(e) || dismiss_hindrances(e, &control, *attempts)) continue;
        if (error <= 1 && (outcome = take_step(e, &control)) != ARRIVED) {
            if (outcome == REPEATED) continue;
            return outcome;
        }
        if (cloud->rows && cloud->time < until) adapt_step(e, &control, error);
    }
    return ARRIVED;
}
