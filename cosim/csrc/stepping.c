/* Step sizes, and the choice between the explicit and the exponential method.
 *
 * Every choice rests on the cloud itself and on a fixed model of costs, never on a clock or an
 * earlier call. A cloud therefore gives the same bits however runs are batched or restarted.
 */
#include "engine.h"

/* From this step times the largest eigenvalue on, the corrected states are evaluated too. */
static const double VERY_STIFF = 12;
/* A taped step may be this far over the tolerance, where its own point was just under. */
static const double TAPE_SLACK = 1.5;

/* Costs, in about nanoseconds. */
static double evaluation_cost(const Cloud *cloud) { return 25 + 25 * (double)cloud->size; }
static double row_cost(const Cloud *cloud) {
    return 3 + (double)(cloud->size * cloud->stride) / 25;
}
static double explicit_cost(const Cloud *cloud) { return 6 * cloud->rows * evaluation_cost(cloud); }

static double exponential_cost(const Cloud *cloud) {
    return 500 + cloud->rows * (evaluation_cost(cloud) + 12 * row_cost(cloud)) +
           40 * row_cost(cloud);
}

static double ladder_cost(const Cloud *cloud, double norm_times_step) {
    return ladder_products(norm_times_step) * (15 + cloud->size * row_cost(cloud));
}

static double jacobian_cost(const Cloud *cloud) {
    return (cloud->size + 1) * evaluation_cost(cloud);
}

static bool worth_stiff_method(const Cloud *cloud, double explicit_steps) {
    return explicit_steps > 1 &&
           explicit_steps * explicit_cost(cloud) >
               jacobian_cost(cloud) + 2 * ladder_cost(cloud, 8) + 8 * exponential_cost(cloud);
}

/* The longest step, about `wanted` or less, that divides what is left. */
static double even_step(double left, double wanted) {
    return wanted >= left ? left : left / ceil(left / wanted - 0.1);
}

static void renew_ladder(Engine *e, double unit) {
    Ladder *ladder = &e->ladder;
    ladder->size = e->cloud.size;
    ladder->stride = e->cloud.stride;
    ladder->jacobian = e->jacobian.matrix;
    ladder->sizes = e->jacobian.sizes;
    ladder->norm = e->jacobian.norm;
    ladder_start(ladder, unit);
}

/* Whether the steps since the Jacobian have cost enough, for how far it has drifted. */
static bool jacobian_is_stale(const Engine *e, const Control *control, double ladder) {
    if (e->jacobian.time == e->cloud.time) return false;
    if (isnan(e->jacobian.time) || control->rejections > 1) return true;
    double urgency = smaller(larger(7 * jacobian_drift(e), 0.05), 4);
    return control->spent * urgency > jacobian_cost(&e->cloud) + ladder;
}

/* The ladder offers steps that double. A new one, at a price, offers any step. */
static double choose_stiff_step(Engine *e, Control *control, double wanted, double left) {
    const double exact = even_step(left, wanted), step_cost = exponential_cost(&e->cloud);
    const double renewal = ladder_cost(&e->cloud, e->jacobian.norm * exact);
    if (jacobian_is_stale(e, control, renewal)) {
        if (take_jacobian(e, exact)) exponential_rebase(e);
        control->spent = 0;
    } else {
        control->rung = ilogb(smaller(1.1 * wanted, left * (1 + 1e-9)) / e->ladder.unit);
        double offered = ldexp(e->ladder.unit, control->rung);
        double gain = exact == left && offered < left * (1 - 2e-9) ? 2 : exact / offered - 1;
        if (gain * step_cost <= renewal && offered > exact / 4) return offered;
    }
    renew_ladder(e, exact);
    control->rung = 0;
    return exact;
}

static void choose_step(Engine *e, Control *control, double left) {
    double wanted = control->wanted;
    if (e->cloud.time < control->bracket) wanted = smaller(wanted, control->bracket_step);
    control->step = control->stiff ? choose_stiff_step(e, control, wanted, left)
                                   : even_step(left, smaller(wanted, control->longest));
    control->checked = control->step * e->jacobian.radius > VERY_STIFF;
}

static void take_taped_step(Engine *e, Control *control, const TapedStep *taped, double left) {
    const double step = control->step = control->wanted = taped->share * left;
    const bool restarts = taped->stiff && (taped->restarts || !control->stiff);
    if (control->stiff && (restarts || !taped->stiff)) evaluate_start(e);
    control->stiff = taped->stiff;
    control->checked = taped->checked;
    if (!taped->stiff || !e->cloud.rows) return;
    if (restarts || taped->fresh_jacobian) {
        if (!take_jacobian(e, restarts ? left : step)) return;
        (restarts ? exponential_start : exponential_rebase)(e);
        renew_ladder(e, step);
    }
    if (fabs(ldexp(e->ladder.unit, ilogb(1.5 * step / e->ladder.unit)) / step - 1) > 1e-12)
        renew_ladder(e, step);
    control->rung = ilogb(1.5 * step / e->ladder.unit);
    control->step = ldexp(e->ladder.unit, control->rung);
    e->adams.order = taped->order;
}

/* Attempt the next step, or else the `taped` one. Gives its error in tolerances, which is infinite
 * if the FMU failed. */
double attempt_step(Engine *e, Control *control, const TapedStep *taped) {
    Cloud *cloud = &e->cloud;
    const double left = control->until - cloud->time;
    control->from = cloud->time;
    if (taped)
        take_taped_step(e, control, taped, left);
    else
        choose_step(e, control, left);
    control->end = control->step > left * (1 - 2e-9) ? control->until : cloud->time + control->step;
    cloud->any_troubled = false;
    if (halted(e) || !cloud->rows) return INFINITY;
    double error = control->stiff ? exponential_step(e, control)
                                  : explicit_step(e, control->step, control->end);
    if (taped) error /= TAPE_SLACK;
    if (!(error < INFINITY)) {
        error = INFINITY;
        cloud_clear_padding(cloud);
        if (control->stiff && cloud->any_troubled) exponential_retreat(e);
    }
    bool finished = control->end == control->until && error <= 1;
    control->stiffness =
        control->stiff || finished || cloud->any_troubled ? 0 : explicit_stiffness(cloud);
    return error;
}

void accept_step(Engine *e, Control *control) {
    if (control->stiff) exponential_accept(e, control->end);
    control->spent += control->stiff ? exponential_cost(&e->cloud) : 0;
    cloud_accept(e, control->end);
}

/* The first stiff step follows the fastest mode, since a whole transient might come and go unseen
 * in a longer one. It is no simple fraction of the way, at which a periodic source might look
 * constant. */
static void become_stiff(Engine *e, Control *control) {
    const double left = control->until - e->cloud.time;
    if (!take_jacobian(e, left)) return;
    double parts = ceil(larger(11, left * e->jacobian.radius / 2));
    while (parts < 1e9 && !(fmod(parts, 2) && fmod(parts, 3) && fmod(parts, 5) && fmod(parts, 7)))
        parts++;
    control->wanted = left / smaller(parts, 1e20);
    control->stiff = control->was_stiff = true;
    control->rejections = control->dear_steps = 0;
    control->spent = 0;
    renew_ladder(e, control->wanted);
    exponential_start(e);
}

/* A point alone has no differences to control. Its finite differences with other points are only
 * right if the steps follow even the modes that are at rest. */
static void limit_explicit_steps(const Engine *e, Control *control, double rate) {
    control->longest = e->cloud.alone && e->job.count > 1 ? 0.5 / rate : INFINITY;
}

void choose_first_step(Engine *e, Control *control) {
    const double left = control->until - e->cloud.time, rate = probe_rate(e, left);
    limit_explicit_steps(e, control, rate);
    control->wanted = smaller(left, smaller(1 / rate, control->longest));
    if (worth_stiff_method(&e->cloud, left / control->wanted)) become_stiff(e, control);
}

static void consider_explicit(Engine *e, Control *control) {
    const Cloud *cloud = &e->cloud;
    const double radius = e->jacobian.radius, reach = smaller(3 * control->wanted, 0.7 / radius);
    bool dear = !e->adams.fades && control->wanted < 2 * control->step &&
                explicit_cost(cloud) / reach < exponential_cost(cloud) / control->wanted;
    control->dear_steps = dear ? control->dear_steps + !control->rejections : 0;
    if (control->dear_steps < 8 || control->failures) return;
    control->stiff = false;
    control->wanted = reach;
    limit_explicit_steps(e, control, radius);
    evaluate_start(e);
}

/* Where accuracy sets the explicit step, the stiff method wins only if the plant is nearly linear.
 */
static void consider_stiff(Engine *e, Control *control) {
    const double step = smaller(control->wanted, control->longest);
    const double steps = (control->until - e->cloud.time) / step;
    bool held_down = step == control->longest || step * control->stiffness > 1.5;
    if ((held_down || !control->was_stiff) &&
        worth_stiff_method(&e->cloud, held_down ? steps : steps / 2))
        become_stiff(e, control);
}

/* Choose the next step, and its method, from the error of the last attempt. */
void adapt_step(Engine *e, Control *control, double error) {
    double factor =
        control->stiff ? exponential_adapt(e, error <= 1) : 0.9 * pow(error + 1e-30, -0.2);
    if (error > 1) {
        /* An error that comes from a kink falls slower than the order says. */
        factor = smaller(factor, ++control->rejections > 2 ? 0.25 : 0.8);
        factor = error < INFINITY ? larger(factor, 0.05) : 0.25;
    } else {
        factor = smaller(factor, control->rejections ? 2 : control->stiff ? 8 : 20);
        control->rejections = 0;
    }
    control->wanted = control->step * factor;
    (control->stiff ? consider_explicit : consider_stiff)(e, control);
}
