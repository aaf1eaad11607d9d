/* Step sizes, and the choice between the explicit and the exponential method.
 *
 * Every choice rests on the cloud itself and on a fixed model of costs, never on a clock or an
 * earlier call. A cloud therefore gives the same bits however runs are batched or restarted.
 */
#include <float.h>
#include <stdio.h>

#include "engine.h"

enum {
    MOST_ATTEMPTS = 300000, /* for one point in one interval */
    PATIENCE = 64,          /* attempts before the hardest points have to leave a cloud */
    SCOUTED_ROWS = 8,       /* from this size on, two rows find a cloud's first stiff step */
};

typedef struct {
    double until;
    double wanted;               /* the step that the error asks for */
    double step, end;            /* of the attempt */
    double longest;              /* of explicit steps */
    double bracket, bracket_step; /* a crossing lies before this time; steps there stay below this */
    bool stiff, was_stiff;
    int rung;
    double norm, radius, jacobian_time;
    double spent;                /* on accepted steps since the Jacobian */
    int rejections, failures, short_steps;
} Control;

/* Costs, in about nanoseconds. */
static double evaluation_cost(const Cloud *cloud) { return 25 + 20 * (double)cloud->size; }
static double row_cost(const Cloud *cloud) { return 3 + (double)(cloud->size * cloud->stride) / 20; }
static double explicit_cost(const Cloud *cloud) { return 6 * cloud->rows * evaluation_cost(cloud); }

static double exponential_cost(const Cloud *cloud) {
    return 300 + cloud->rows * (5 * evaluation_cost(cloud) + 25 * row_cost(cloud));
}

static double ladder_cost(const Cloud *cloud, double norm_times_step) {
    return cloud->size * evaluation_cost(cloud) +
           ladder_products(norm_times_step) * (10 + cloud->size * row_cost(cloud));
}

static bool worth_stiff_method(const Cloud *cloud, double explicit_steps) {
    return explicit_steps > 2 && explicit_steps * explicit_cost(cloud) >
                                     ladder_cost(cloud, explicit_steps) + 2 * exponential_cost(cloud);
}

/* About the Jacobian's largest eigenvalue at the leader, from one or two rounds of power iteration. */
static double probe_rate(Engine *e, double span) {
    Cloud *cloud = &e->cloud;
    double *direction = cloud->probe[2], *x = cloud->probe[0], *f = cloud->probe[1];
    const double nudge = 1e-7;
    double first = 0;
    for (size_t i = 0; i < cloud->size; i++) direction[i] = (double)(i * 5 % 7) / 4 - 0.875;
    for (int round = 0; round < 2; round++) {
        double rate = 0;
        for (size_t i = 0; i < cloud->size; i++)
            x[i] = cloud->x[i] + nudge * direction[i] * magnitude(cloud, 0, i);
        if (!evaluate_row(e, 0, cloud->time, x, f)) return first;
        for (size_t i = 0; i < cloud->size; i++) {
            direction[i] = (f[i] - cloud->f[i]) / (nudge * magnitude(cloud, 0, i));
            rate = larger(rate, fabs(direction[i]));
        }
        if (round) return sqrt(first * rate);
        if (rate * span < 0.5) return rate;
        for (size_t i = 0; i < cloud->size; i++) direction[i] /= rate;
        first = rate;
    }
    return first;
}

/* The longest step up to `wanted` that divides what is left. */
static double even_step(double left, double wanted) {
    return wanted >= left ? left : left / ceil(left / wanted - 1e-6);
}

static void renew_ladder(Engine *e, Control *control, double unit) {
    Cloud *cloud = &e->cloud;
    if (control->jacobian_time != cloud->time &&
        !take_jacobian(e, unit, &control->norm, &control->radius))
        return;
    control->jacobian_time = cloud->time;
    control->spent = 0;
    ladder_start(&e->ladder, cloud->size, cloud->stride, e->jacobian, control->norm, unit);
}

/* The ladder offers steps that double. A new one offers any step, and a fresh Jacobian. */
static double choose_stiff_step(Engine *e, Control *control, double wanted, double left) {
    const Cloud *cloud = &e->cloud;
    const double exact = even_step(left, wanted);
    const double step_cost = exponential_cost(cloud), renewal = ladder_cost(cloud, control->norm * exact);
    control->rung = ilogb(smaller(wanted, left) * (1 + 1e-9) / e->ladder.unit);
    double offered = ldexp(e->ladder.unit, control->rung);
    bool stale = control->jacobian_time != cloud->time &&
                 (control->rejections || control->spent > 2 * renewal);
    if (!stale && exact * step_cost <= offered * (step_cost + renewal)) return offered;
    renew_ladder(e, control, exact);
    control->rung = 0;
    return exact;
}

static double attempt(Engine *e, Control *control) {
    Cloud *cloud = &e->cloud;
    const double left = control->until - cloud->time;
    double wanted = control->wanted;
    if (cloud->time < control->bracket) wanted = smaller(wanted, control->bracket_step);
    control->step = control->stiff ? choose_stiff_step(e, control, wanted, left)
                                   : even_step(left, smaller(wanted, control->longest));
    control->end = control->step > left * (1 - 2e-9) ? control->until : cloud->time + control->step;
    cloud->any_troubled = false;
    if (halted(e)) return INFINITY;
    double error = control->stiff ? exponential_step(e, control->rung, control->end)
                          : explicit_step(e, control->step, control->end);
#ifdef TRACE
    if (getenv("TRACE")) fprintf(stderr, "t=%g h=%g rows=%zu stiff=%d rung=%d radius=%g err=%g\n", cloud->time, control->step, cloud->rows, control->stiff, control->rung, control->radius, error);
#endif
    return error;
}

/* The next step from the error of this one. */
static void adapt(Control *control, double error) {
    double factor = error < INFINITY ? 0.9 * pow(error + 1e-30, control->stiff ? -0.25 : -0.2) : 0.25;
    if (error > 1) {
        /* An error that comes from a kink or an unresolved transient falls slower than the order. */
        control->rejections++;
        factor = larger(control->rejections > 1 ? smaller(factor * factor, 0.5) : factor, 0.02);
    } else {
        factor = smaller(factor, control->rejections ? 1.5 : 20);
        control->rejections = 0;
    }
    control->wanted = control->step * factor;
}

/* The row whose derivatives differ most from the leader's: it has the largest transient ahead. */
static size_t farthest_row(const Cloud *cloud) {
    size_t farthest = 1;
    double largest = 0;
    for (size_t row = 1; row < cloud->rows; row++) {
        double distance = 0;
        for (size_t i = 0; i < cloud->size; i++)
            distance += fabs(cloud->f[row * cloud->stride + i] - cloud->f[i]) / magnitude(cloud, 0, i);
        if (distance > largest) largest = distance, farthest = row;
    }
    return farthest;
}

/* Make the rejected attempts with two rows in place of all. */
static void scout(Engine *e, Control *control) {
    Cloud *cloud = &e->cloud;
    const size_t rows = cloud->rows;
    cloud_swap(cloud, 1, farthest_row(cloud));
    cloud->rows = 2;
    for (int round = 0; round < 8 && !halted(e); round++) {
        double error = attempt(e, control);
        if (cloud->any_troubled && round) break;
        if (error <= 1) {
            control->wanted = control->step;
            break;
        }
        adapt(control, error);
    }
    cloud->rows = rows;
    control->rejections = 0;
}

static void become_stiff(Engine *e, Control *control) {
    const double left = control->until - e->cloud.time;
    control->wanted = control->was_stiff ? 4 * control->wanted : left;
    control->stiff = control->was_stiff = true;
    control->rejections = control->short_steps = 0;
    renew_ladder(e, control, even_step(left, control->wanted));
    if (control->wanted == left && e->cloud.rows >= SCOUTED_ROWS) scout(e, control);
}

/* A point alone has no differences to control. Its finite differences with other points are only
 * right if the steps follow even the modes that are at rest. */
static void limit_explicit_steps(Engine *e, Control *control, double rate) {
    control->longest = e->cloud.alone && e->job.count > 1 ? 0.5 / rate : INFINITY;
}

static void choose_first_step(Engine *e, Control *control) {
    const double left = control->until - e->cloud.time, rate = probe_rate(e, left);
    limit_explicit_steps(e, control, rate);
    control->wanted = smaller(left, smaller(1 / rate, control->longest));
    if (worth_stiff_method(&e->cloud, left / control->wanted)) become_stiff(e, control);
}

static void reconsider_method(Engine *e, Control *control, double stiffness) {
    const Cloud *cloud = &e->cloud;
    if (control->stiff) {
        if (control->rejections) return;
        control->short_steps = control->wanted * control->radius < 0.5 ? control->short_steps + 1 : 0;
        if (control->short_steps < 3) return;
        control->stiff = false;
        limit_explicit_steps(e, control, control->radius);
        return;
    }
    double step = smaller(control->wanted, control->longest);
    bool held_down = step == control->longest || step * stiffness > 1.5;
    if ((held_down || !control->was_stiff) &&
        worth_stiff_method(cloud, (control->until - cloud->time) / step))
        become_stiff(e, control);
}

static void dismiss(Engine *e, Control *control, size_t row, bool failed) {
    if (row == 0) control->jacobian_time = NAN;
    leave_cloud(e, row, failed);
}

/* Send on alone the rows that the FMU keeps failing on, or that need far shorter steps than the
 * easiest. Says whether any has left. */
static bool dismiss_hindrances(Engine *e, Control *control, long attempts) {
    Cloud *cloud = &e->cloud;
    const size_t rows = cloud->rows;
    if (cloud->any_troubled) {
        if (cloud->alone || ++control->failures <= 2) return false;
        for (size_t row = rows; row--;)
            if (cloud->troubled[row]) dismiss(e, control, row, false);
    } else if (attempts > PATIENCE && control->until - cloud->time > PATIENCE * control->step) {
        double easiest = INFINITY;
        for (size_t row = 0; row < rows; row++) easiest = smaller(easiest, cloud->plain_error[row]);
        for (size_t row = rows; row--;)
            if (cloud->plain_error[row] > larger(0.1, 300 * easiest)) dismiss(e, control, row, false);
    }
    return cloud->rows < rows;
}

/* Whether to stop trying. The rows of a cloud then get their own chance; a point alone has failed. */
static bool give_up(Engine *e, const Control *control, long attempts) {
    Cloud *cloud = &e->cloud;
    bool stalled = !(control->wanted > 8 * DBL_EPSILON * cloud->time + 1e-24 * e->job.span);
    if (!stalled && attempts < MOST_ATTEMPTS && !halted(e)) return false;
    e->fmu.watch->time = clock_at(&e->job, cloud->time);
    if (cloud->alone && !cloud->any_troubled && !halted(e))
        fail(e, stalled ? "the step size fell to nothing, as it does where a solution is singular"
                        : "the solver needed too many steps, as it does where an equation chatters");
    while (cloud->rows) leave_cloud(e, cloud->rows - 1, cloud->alone);
    return true;
}

/* Deal with any crossing in a step that is otherwise good. */
static Crossing check_events(Engine *e, Control *control) {
    Cloud *cloud = &e->cloud;
    if (!e->plan.indicators) return CLEAR;
    if (!control->stiff) explicit_middle(cloud, control->step);
    if (!cloud->alone) {
        size_t leader = cloud->point[0];
        release_crossing_rows(e, control->end);
        if (cloud->point[0] != leader) control->jacobian_time = NAN;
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
    if (!(place(e, cloud->point[0], cloud->time, cloud->x) &&
          (fmu_completed_step(&e->fmu, &event, &terminate) || refused(e)) &&
          (!terminate || fail(e, "the FMU asked to end the simulation")))) {
        e->fmu.spoiled = true;
        leave_cloud(e, 0, true);
        return false;
    }
    return event;
}

static void evaluate_start(Engine *e) {
    Cloud *cloud = &e->cloud;
    if (!evaluate(e, cloud->time, cloud->x, cloud->f))
        for (size_t row = cloud->rows; row--;)
            if (cloud->troubled[row]) leave_cloud(e, row, true);
    cloud_set_caps(e);
}

/* Carry the cloud to `until`, or a point alone to an event before that. Rows may leave on the way. */
Outcome integrate(Engine *e, double until, long *attempts) {
    Cloud *cloud = &e->cloud;
    Control control = {.until = until, .jacobian_time = NAN};
    if (!(cloud->time < until)) return ARRIVED;
    evaluate_start(e);
    if (cloud->rows) choose_first_step(e, &control);
    while (cloud->rows && cloud->time < until && !give_up(e, &control, *attempts)) {
        double error = attempt(e, &control);
        if (++*attempts % 32 == 0 || control.rejections == 4) cloud_measure_noise(e);
        if (halted(e) || dismiss_hindrances(e, &control, *attempts)) continue;
        bool last = control.end == until && error <= 1;
        double stiffness = control.stiff || last || cloud->any_troubled ? 0 : explicit_stiffness(cloud);
        if (error <= 1) {
            Crossing crossing = check_events(e, &control);
            if (crossing == LOCATED) return CROSSED;
            if (crossing == SHORTEN) continue;
            cloud_accept(e, control.end);
            control.spent += exponential_cost(cloud);
            if (cloud->alone && e->plan.step_events && complete_step(e)) return STEP_EVENT;
        }
        if (last || !cloud->rows) break;
        adapt(&control, error);
        reconsider_method(e, &control, stiffness);
    }
    return ARRIVED;
}
