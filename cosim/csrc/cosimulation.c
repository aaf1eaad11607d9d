/* FMUs that bring their own solver: write a point, step, and read. */
#include "engine.h"

static bool load(Engine *e, size_t point) {
    const Plan *plan = &e->plan;
    const double *knobs = knobs_at(e, point, 0), *x = e->job.points + point * width_of(plan);
    Fmu *fmu = &e->fmu;
    fmu->watch->time = e->job.start;
    if (!begin_point(e, point, NULL)) return false;
    return (fmu_write(fmu, &plan->discrete_knobs, knobs) &&
            fmu_write(fmu, &plan->continuous_knobs, knobs) &&
            (plan->has_state_starts || fmu_write(fmu, &plan->state_port, x))) ||
           refused(e);
}

static bool do_step(Engine *e, double clock, double step) {
    bool stopped;
    tick(e);
    if (e->halt == RUNNING && e->interrupted(e)) e->halt = INTERRUPTED; /* steps can be slow */
    if (halted(e)) return false;
    if (e->plan.derivatives_by_get && /* a failed assertion is an error here, a crash in the step */
        !fmu_read(&e->fmu, &e->plan.state_port, e->ignored))
        return refused(e);
    if (!fmu_do_step(&e->fmu, clock, step, &stopped)) return refused(e);
    e->fmu.spoiled |= stopped;
    return !stopped || fail(e, "the FMU stopped before the end of its step");
}

/* Carry one point across the interval. A ramped input takes its value at the middle of each step.
 */
bool step_point(Engine *e, size_t point, double *x) {
    const Job *job = &e->job;
    const Plan *plan = &e->plan;
    if (!load(e, point)) return false;
    bool ramped = false;
    for (size_t k = 0; k < plan->inputs; k++) ramped |= e->slopes[k] != 0;
    double clock = job->start, step = job->span / (double)job->substeps;
    for (long done = 0; done < job->substeps && job->span > 0; done++) {
        double next = done + 1 == job->substeps ? job->end : job->start + (done + 1) * step;
        const double *knobs = knobs_at(e, point, (done + 0.5) * step);
        if (ramped && !fmu_write(&e->fmu, &plan->continuous_knobs, knobs)) return refused(e);
        if (!do_step(e, clock, next - clock)) return false;
        clock = next;
    }
    return (fmu_read(&e->fmu, &plan->state_port, x) || refused(e)) &&
           (all_finite(x, plan->states) || fail(e, "a state is not finite"));
}

bool observe_stepped(Engine *e, size_t point, const Port *port, double *values) {
    if (!load(e, point)) return false;
    if (e->plan.refresh_step >= 0 && !do_step(e, e->job.start, e->plan.refresh_step)) return false;
    tick(e);
    return fmu_read(&e->fmu, port, values) || refused(e);
}
