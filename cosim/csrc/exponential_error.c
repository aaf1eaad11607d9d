/* The error of an exponential Adams step, and the choice of its order.
 *
 * J damps an error in a fast mode, both within the step and before the interval ends. Counting on
 * that is what makes long steps possible. Most of this file sees to it that J is believed only
 * where it holds: in a wide cloud, a reaction may be fast at the leader and frozen at another row.
 */
#include "exponential.h"

/* The share of a correction that is taken to be wrong, with one evaluation and with two. */
static const double DOUBT = 0.07, DOUBT_WHEN_CHECKED = 0.01;
/* The share of an error that counts, however fast J says that it fades. */
static const double LASTING_SHARE = 0.03;
/* How far the leader may move, and how wrong J may be on a row, while J is believed. Both shares.
 */
static const double TRUSTED_MOTION = 0.3, TRUSTED_MISFIT = 0.25;
/* The estimates are several times too large, which only pays where many steps' errors add up. So
 * the first steps may exceed the tolerance by this factor. */
static const double FIRST_SLACK = 3;

/* The rung over which errors may fade, or NO_RUNG: well before the interval ends, and before the
 * leader has moved so far that J might no longer hold. */
int fading_rung(const Engine *e, const Attempt *attempt) {
    const double radius = e->jacobian.radius;
    double time = smaller(attempt->left / 2, larger(attempt->step, 8 / radius));
    for (size_t i = 0; i < e->cloud.size; i++)
        time = smaller(time, TRUSTED_MOTION * magnitude(&e->cloud, 0, i) / fabs(e->cloud.f[i]));
    if (e->plan.indicators || !(time * radius > 0.5) || jacobian_drift(e) > TRUSTED_MOTION)
        return NO_RUNG;
    int fading = ilogb(time / e->ladder.unit);
    return abs(fading - attempt->rung) < e->ladder.capacity ? fading : NO_RUNG;
}

/* Leave in `estimate` what remains of an error later, since only the interval's end matters. */
static void fade(Engine *e, const Attempt *attempt, size_t first, size_t rows,
                 const double *error) {
    const Cloud *cloud = &e->cloud;
    const size_t at = first * cloud->stride;
    if (attempt->fading == NO_RUNG)
        copy(cloud->estimate + at, error + at, rows * cloud->stride);
    else
        multiply_add(rows, cloud->size, cloud->stride, cloud->estimate + at, error + at,
                     1 - LASTING_SHARE, error + at, ladder_phi(&e->ladder, attempt->fading, 0));
}

/* Find the states of the following rows on which N has changed by much of |J| |dx|, otherwise than
 * it has at the leader. `middle` gets the factor from a misfit in N to their undamped error. */
VECTORISED
static bool mark_unfit(Engine *e, const Attempt *attempt) {
    const Cloud *cloud = &e->cloud;
    const double *rates = e->jacobian.rates, *now = cloud->stage[0], *before = cloud->f;
    const double *x = cloud->x, *evaluated = cloud->evaluated, *earlier = cloud->paths[0];
    double *restrict moved = cloud->spare,
                     *linear = cloud->work[0], *restrict factors = cloud->middle;
    const double step = attempt->step;
    const double time =
        step + (attempt->fading == NO_RUNG ? 0 : ldexp(e->ladder.unit, attempt->fading));
    const size_t stride = cloud->stride, count = count_of(cloud);
    for (size_t at = 0; at < count; at++) moved[at] = fabs(evaluated[at] - earlier[at]);
    apply(cloud, linear, NULL, TRUSTED_MISFIT, moved, e->jacobian.absolute);
    double any[LANES] = {0};
    memset(factors, 0, stride * sizeof(double));
    for (size_t row = stride; row < count; row += stride)
        for (size_t first = 0; first < stride; first += LANES)
            ACROSS_LANES for (int lane = 0; lane < LANES; lane++) {
                const size_t i = first + lane, at = row + i;
                double change = now[at] - before[at],
                       factor = 0.4 * step * smaller(time * rates[i], 1);
                double misfit = smaller(fabs(change), fabs(change - now[i] + before[i]));
                factors[at] = factor * (misfit > linear[at] + 1e-12 * rates[i] * fabs(x[at]));
                any[lane] += factors[at];
            }
    return any[0] + any[1] + any[2] + any[3] > 0;
}

/* The operator from a divided difference to the error at that order: the change from leaving out
 * the oldest node, and a share of the correction. */
static const double *error_operator(Engine *e, const Attempt *attempt, int order) {
    const double doubt = attempt->checked ? DOUBT_WHEN_CHECKED : DOUBT, step = attempt->step;
    const double oldest = e->adams.times[order - 1] - e->cloud.time;
    Polynomial source =
        times_line(&attempt->newton[order - 1], (doubt - 1) * step, step - doubt * oldest);
    return integral(e, attempt, &source, order, 0);
}

VECTORISED
static void estimate_rows(Engine *e, const Attempt *attempt, int order, const double *operator,
                          size_t first, size_t rows) {
    const Cloud *cloud = &e->cloud;
    const size_t at = first * cloud->stride;
    multiply_add(rows, cloud->size, cloud->stride, cloud->work[0] + at, NULL, 1,
                 cloud->stage[order] + at, operator);
    fade(e, attempt, first, rows, cloud->work[0]);
    if (!attempt->any_unfit) return;
    double reach = 0;
    for (int k = 0; k <= order; k++) reach += attempt->newton[order].at[k];
    for (size_t i = at; i < at + rows * cloud->stride; i++) {
        double undamped = cloud->middle[i] * reach * cloud->stage[order][i];
        if (fabs(undamped) > fabs(cloud->estimate[i])) cloud->estimate[i] = undamped;
    }
}

/* What the orders next to the present one would have given on the worst row. */
static void compare_orders(Engine *e, const Attempt *attempt) {
    Adams *adams = &e->adams;
    const Cloud *cloud = &e->cloud;
    size_t worst = 0;
    for (size_t row = 1; row < cloud->rows; row++)
        if (cloud->error[row] > cloud->error[worst]) worst = row;
    for (int change = -1; change <= 1; change += 2) {
        const int order = adams->order + change;
        adams->errors[1 + change] = INFINITY;
        if (order < 1 || order > adams->nodes) continue;
        const double *operator = error_operator(e, attempt, order);
        estimate_rows(e, attempt, order, operator, 0, 1);
        if (worst) estimate_rows(e, attempt, order, operator, worst, 1);
        adams->errors[1 + change] = row_error(e, worst, false, NULL);
    }
}

/* The error of the polynomial, in tolerances. It also fills in `errors`. */
double truncation_error(Engine *e, Attempt *attempt) {
    Adams *adams = &e->adams;
    const size_t rows = e->cloud.rows;
    attempt->any_unfit = rows > 1 && mark_unfit(e, attempt);
    estimate_rows(e, attempt, adams->order, error_operator(e, attempt, adams->order), 0, rows);
    adams->errors[1] = cloud_error(e, false, attempt->checked);
    if (attempt->left > 0 || adams->errors[1] > 1) compare_orders(e, attempt);
    for (int k = 0; k < 3; k++) adams->errors[k] /= larger(1, FIRST_SLACK - adams->steps / 4.0);
    return adams->errors[1];
}

/* Two evaluations at one time show a row, the leader too, that is far less stiff than J: its
 * derivatives change by less than J says. Its error would be made at every step, so it counts for
 * long. */
static void expose_slow_rows(Engine *e, double step, const double *seen, const double *expected) {
    Cloud *cloud = &e->cloud;
    const double lasting = smaller(e->job.span, step * step * e->jacobian.radius) / 3;
    for (size_t row = 0; row < cloud->rows; row++) {
        const size_t first = row * cloud->stride;
        double real = 0, linear = 0, misfit = 0;
        for (size_t i = 0, at = first; i < cloud->size; i++, at++) {
            double weight = 1 / magnitude(cloud, row, i);
            real = larger(real, weight * fabs(seen[at]));
            linear = larger(linear, weight * fabs(expected[at]));
            misfit = larger(misfit, weight * fabs(seen[at] - expected[at]));
        }
        if (row == 0 && linear > 0) e->jacobian.misfit = smaller(misfit / linear, 1);
        for (size_t at = first; real < linear / 2 && at < first + cloud->size; at++)
            cloud->estimate[at] = lasting * (seen[at] - expected[at]);
    }
}

/* The error shown by the `change` of a second correction. Between the two evaluations the
 * derivatives changed as `seen`, and by J as `expected`. */
double correction_error(Engine *e, const Attempt *attempt, const double *change, const double *seen,
                        const double *expected) {
    fade(e, attempt, 0, e->cloud.rows, change);
    expose_slow_rows(e, attempt->step, seen, expected);
    return cloud_error(e, false, false);
}

/* Choose the order for the next attempt, and give the factor on the step that it allows. */
double exponential_adapt(Engine *e, bool accepted) {
    Adams *adams = &e->adams;
    int best = 0;
    double growth = 0;
    for (int change = -1; change <= accepted; change++) {
        const int order = adams->order + change;
        double factor = 0.9 * pow(adams->errors[1 + change] + 1e-30, -1.0 / (order + 1));
        if (change > 0) factor *= 0.8; /* its oldest node may still lie in a transient */
        if (factor > growth && (order > 1 || change == 0 || !accepted))
            growth = factor, best = change;
    }
    bool untried = accepted && !best && !(adams->errors[2] < INFINITY);
    adams->order += untried && adams->order < adams->nodes ? 1 : best;
    return accepted && adams->steps == 1 ? 1.7 * growth : growth; /* order 2 goes further than 1 */
}
