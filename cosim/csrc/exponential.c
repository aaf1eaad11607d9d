/* An exponential Adams method of variable order, for stiff plants: one or two evaluations a step.
 *
 * The derivatives are split as f(t, x) = J (x - x0) + N(t), with one matrix J for the whole cloud.
 * The linear part is integrated exactly, and N as the polynomial through its last few values:
 *
 *     x(t0 + h) = x0 + sum over k of h^(k+1) phi_(k+1)(hJ) N^(k)(t0)
 *
 * That predicts the states. N is evaluated there, and the polynomial with this value corrects them.
 *
 * It suits a filter, whose points are pushed off the slow manifold at every sample. The fast
 * transients that follow, which an implicit method would have to trace, are nearly linear, and leave
 * only a small N. The order and the error estimate hold for any J; a poor J only costs steps.
 */
#include "engine.h"

/* From this step times the largest eigenvalue on, the corrected states are evaluated too. */
static const double VERY_STIFF = 12;
/* The share of a correction that is taken to be wrong, with one evaluation and with two. */
static const double DOUBT = 0.07, DOUBT_WHEN_CHECKED = 0.01;
/* The share of an error that counts, however fast J says that it fades. */
static const double LASTING_SHARE = 0.03;
/* How far the leader may move, as a share, while J is trusted to say how errors fade. */
static const double TRUSTED_MOTION = 0.3;
/* The estimates are several times too large, which only pays where many steps' errors add up. So
 * the first steps may exceed the tolerance by this factor. */
static const double FIRST_SLACK = 3;

enum { NO_RUNG = -100000 };

typedef struct {
    double at[PHIS]; /* coefficients, in the share of the step */
} Polynomial;

typedef struct {
    int rung, fading;
    double step;
    bool checked;
    Polynomial newton[MOST_ORDER + 1]; /* the products of (t - t_j) over the first k nodes */
} Attempt;

static size_t count_of(const Cloud *cloud) { return cloud->rows * cloud->stride; }

/* result = factor * (one + sign * other) */
VECTORISED
static void add(size_t count, double *result, double factor, const double *one, double sign,
                const double *other) {
    for (size_t at = 0; at < count; at++) result[at] = factor * (one[at] + sign * other[at]);
}

static void apply(const Cloud *cloud, double *result, const double *base, double factor,
                  const double *vectors, const double *operator) {
    multiply_add(cloud->rows, cloud->size, cloud->stride, result, base, factor, vectors, operator);
}

/* The divided differences of N, from the newest node back. */
static double *difference_of(const Cloud *cloud, int order) {
    return order ? cloud->history[order - 1] : cloud->f;
}

static Polynomial times_line(const Polynomial *polynomial, double slope, double offset) {
    Polynomial product;
    for (int k = 0; k < PHIS; k++)
        product.at[k] = offset * polynomial->at[k] + (k ? slope * polynomial->at[k - 1] : 0);
    return product;
}

/* The operator that integrates a polynomial source over step / 2^halvings. */
static const double *integral(Engine *e, const Attempt *attempt, const Polynomial *source, int degree,
                              int halvings) {
    double weights[PHIS], factor = ldexp(attempt->step, -halvings);
    for (int k = 0; k <= degree; k++) {
        weights[k] = factor * source->at[k];
        factor *= ldexp(k + 1, -halvings);
    }
    ladder_mix(&e->ladder, attempt->rung - halvings, weights, degree + 1, e->jacobian.scratch);
    return e->jacobian.scratch;
}

static void predict(Engine *e, const Attempt *attempt, int halvings, double *move) {
    for (int k = 0; k < e->adams.order; k++)
        apply(&e->cloud, move, k ? move : NULL, 1, difference_of(&e->cloud, k),
              integral(e, attempt, &attempt->newton[k], k, halvings));
}

static void correct(Engine *e, const Attempt *attempt, int halvings, double *x, const double *from) {
    const int order = e->adams.order;
    apply(&e->cloud, x, from, 1, e->cloud.stage[order],
          integral(e, attempt, &attempt->newton[order], order, halvings));
}

/* Evaluate at `next`, and extend the divided differences into `stage`. */
static bool evaluate_end(Engine *e, double end) {
    Cloud *cloud = &e->cloud;
    const size_t count = count_of(cloud);
    if (!evaluate(e, end, cloud->next, cloud->next_f)) return false;
    add(count, cloud->evaluated, 1, cloud->next, -1, cloud->x);
    apply(cloud, cloud->stage[0], cloud->next_f, -1, cloud->evaluated, e->jacobian.matrix);
    for (int k = 0; k < e->adams.nodes; k++)
        add(count, cloud->stage[k + 1], 1 / (end - e->adams.times[k]), cloud->stage[k], -1,
            difference_of(cloud, k));
    return true;
}

/* Leave in `estimate` what remains of an error later, since only the interval's end matters. */
static void fade(Engine *e, const Attempt *attempt, size_t first, size_t rows, const double *error) {
    const Cloud *cloud = &e->cloud;
    const size_t at = first * cloud->stride;
    if (attempt->fading == NO_RUNG)
        copy(cloud->estimate + at, error + at, rows * cloud->stride);
    else
        multiply_add(rows, cloud->size, cloud->stride, cloud->estimate + at, error + at,
                     1 - LASTING_SHARE, error + at, ladder_phi(&e->ladder, attempt->fading, 0));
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

static void estimate_rows(Engine *e, const Attempt *attempt, int order, const double *operator,
                          size_t first, size_t rows) {
    const Cloud *cloud = &e->cloud;
    const size_t at = first * cloud->stride;
    multiply_add(rows, cloud->size, cloud->stride, cloud->work[0] + at, NULL, 1,
                 cloud->stage[order] + at, operator);
    fade(e, attempt, first, rows, cloud->work[0]);
}

/* What the orders next to the present one would have given on the worst row. */
static void compare_orders(Engine *e, const Attempt *attempt, double error) {
    Adams *adams = &e->adams;
    const Cloud *cloud = &e->cloud;
    size_t worst = 0;
    for (size_t row = 1; row < cloud->rows; row++)
        if (cloud->error[row] > cloud->error[worst]) worst = row;
    adams->errors[1] = error;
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

/* J damps the error estimate as it damps the error. On a row that is far less stiff than J, that
 * would hide a state that fails to move. Two evaluations at one time show such rows: the derivatives
 * change by less than J says. Their error would be made at every step, so it counts for long. */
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

/* Evaluate at the corrected states and correct them again. The second change is an error. */
static double check_correction(Engine *e, const Attempt *attempt, double end, const double *guess) {
    Cloud *cloud = &e->cloud;
    const size_t count = count_of(cloud);
    double *seen = cloud->middle, *expected = cloud->spare, *change = cloud->work[0];
    add(count, change, 1, cloud->next, -1, guess);
    apply(cloud, expected, NULL, 1, change, e->jacobian.matrix);
    copy(seen, cloud->next_f, count);
    if (!evaluate_end(e, end)) return INFINITY;
    add(count, seen, 1, cloud->next_f, -1, seen);
    copy(change, cloud->next, count);
    correct(e, attempt, 0, cloud->next, guess);
    add(count, change, 1, cloud->next, -1, change);
    fade(e, attempt, 0, cloud->rows, change);
    expose_slow_rows(e, attempt->step, seen, expected);
    return cloud_error(e, false, false);
}

/* A step that is exact over many oscillations would carry a point past its events unseen. Find the
 * `middle`, and measure how far a quarter is from the parabola on which crossings are sought. */
static double waviness(Engine *e, const Attempt *attempt) {
    Cloud *cloud = &e->cloud;
    double *quarter = cloud->spare, worst = 0;
    for (int halvings = 1; halvings <= 2; halvings++) {
        double *move = halvings == 1 ? cloud->middle : quarter;
        predict(e, attempt, halvings, move);
        correct(e, attempt, halvings, move, move);
    }
    for (size_t row = 0; row < cloud->rows; row++)
        for (size_t i = 0, at = row * cloud->stride; i < cloud->size; i++, at++) {
            double half = cloud->middle[at], whole = cloud->next[at] - cloud->x[at];
            double allowed = 0.05 * larger(fabs(half), fabs(whole)) +
                             100 * e->plan.tolerance * magnitude(cloud, row, i);
            worst = larger(worst, fabs(quarter[at] - 0.75 * half + 0.125 * whole) / allowed);
            cloud->middle[at] += cloud->x[at];
        }
    return worst;
}

/* The rung over which errors may fade, or NO_RUNG: well before the interval ends, and before the
 * leader has moved so far that J might no longer hold. */
static int fading_rung(const Engine *e, int rung, double step, double left) {
    const double radius = e->jacobian.radius;
    double time = smaller(left / 2, larger(step, 8 / radius));
    for (size_t i = 0; i < e->cloud.size; i++)
        time = smaller(time, TRUSTED_MOTION * magnitude(&e->cloud, 0, i) / fabs(e->cloud.f[i]));
    if (e->plan.indicators || !(time * radius > 0.5) || jacobian_drift(e) > TRUSTED_MOTION)
        return NO_RUNG;
    int fading = ilogb(time / e->ladder.unit);
    return abs(fading - rung) < e->ladder.capacity ? fading : NO_RUNG;
}

static bool prepare(Engine *e, Attempt *attempt) {
    int low = attempt->rung - (e->plan.indicators ? 2 : 0), high = attempt->rung;
    if (attempt->fading != NO_RUNG && attempt->fading < low) low = attempt->fading;
    if (attempt->fading > high) high = attempt->fading;
    if (!ladder_reach(&e->ladder, low, high)) e->halt = OUT_OF_MEMORY;
    attempt->newton[0].at[0] = 1;
    for (int k = 0; k < e->adams.nodes; k++)
        attempt->newton[k + 1] =
            times_line(&attempt->newton[k], attempt->step, e->cloud.time - e->adams.times[k]);
    return !halted(e);
}

/* Attempt a step of 2^rung units of the ladder, after which `left` remains of the way. */
double exponential_step(Engine *e, int rung, double end, double left) {
    Cloud *cloud = &e->cloud;
    const size_t count = count_of(cloud);
    const double step = ldexp(e->ladder.unit, rung);
    Attempt attempt = {.rung = rung, .step = step, .fading = fading_rung(e, rung, step, left),
                       .checked = step * e->jacobian.radius > VERY_STIFF};
    double *guess = cloud->work[1];
    e->adams.errors[0] = e->adams.errors[1] = e->adams.errors[2] = INFINITY;
    e->adams.fades = attempt.fading != NO_RUNG;
    if (!prepare(e, &attempt)) return INFINITY;

    predict(e, &attempt, 0, guess);
    add(count, guess, 1, guess, 1, cloud->x);
    copy(cloud->next, guess, count);
    if (!evaluate_end(e, end)) return INFINITY;
    correct(e, &attempt, 0, cloud->next, guess);
    double check = attempt.checked ? check_correction(e, &attempt, end, guess) : 0;
    if (cloud->any_troubled) return INFINITY;

    const int order = e->adams.order;
    estimate_rows(e, &attempt, order, error_operator(e, &attempt, order), 0, cloud->rows);
    double error = cloud_error(e, false, attempt.checked);
    if (left > 0 || error > 1) compare_orders(e, &attempt, error);
    const double slack = larger(1, FIRST_SLACK - e->adams.steps / 4.0);
    for (int k = 0; k < 3; k++) e->adams.errors[k] /= slack;
    error /= slack;
    if (e->plan.indicators) check = larger(check, waviness(e, &attempt));
    for (int k = 0; k < 3; k++) e->adams.errors[k] = larger(e->adams.errors[k], check);

    /* The derivatives at the corrected states, as J predicts them. */
    add(count, cloud->spare, 1, cloud->next, -1, cloud->x);
    add(count, cloud->spare, 1, cloud->evaluated, -1, cloud->spare);
    apply(cloud, cloud->next_f, cloud->next_f, -1, cloud->spare, e->jacobian.matrix);
    return larger(error, check);
}

void exponential_start(Engine *e) {
    e->adams = (Adams){.order = 1, .nodes = 1, .times = {e->cloud.time}};
    memset(e->cloud.paths[0], 0, count_of(&e->cloud) * sizeof(double));
}

/* Add the accepted step's node. `paths` are the divided differences of the states evaluated. */
void exponential_accept(Engine *e, double end) {
    Cloud *cloud = &e->cloud;
    Adams *adams = &e->adams;
    const int nodes = adams->nodes + (adams->nodes < MOST_ORDER);
    const double *newer = cloud->evaluated;
    for (int k = 0; k + 1 < nodes; k++) {
        add(count_of(cloud), cloud->paths[k], 1 / (end - adams->times[k]), newer, -1, cloud->paths[k]);
        newer = cloud->paths[k];
        SWAP(double *, cloud->history[k], cloud->stage[k + 1]);
    }
    for (int k = nodes - 1; k > 0; k--) {
        SWAP(double *, cloud->paths[k], cloud->paths[k - 1]);
        adams->times[k] = adams->times[k - 1];
    }
    SWAP(double *, cloud->paths[0], cloud->spare);
    adams->times[0] = end;
    adams->nodes = nodes;
    adams->steps++;
}

/* The last correction may have taken a row out of the FMU's domain unseen, so that every step fails.
 * Such a row goes back to where it was evaluated. */
void exponential_retreat(Engine *e) {
    Cloud *cloud = &e->cloud;
    for (size_t row = 0, at = 0; row < cloud->rows; row++, at += cloud->stride) {
        double *x = cloud->x + at, *back = cloud->paths[0] + at;
        if (!cloud->troubled[row] || evaluate_row(e, row, cloud->time, x, cloud->probe[0])) continue;
        add(cloud->stride, x, 1, x, 1, back);
        multiply_add(1, cloud->size, cloud->stride, cloud->f + at, cloud->f + at, 1, back,
                     e->jacobian.matrix);
        memset(back, 0, cloud->stride * sizeof(double));
    }
}

/* Restate the history for a new Jacobian. */
void exponential_rebase(Engine *e) {
    Cloud *cloud = &e->cloud;
    double *change = e->jacobian.scratch;
    add(cloud->size * cloud->stride, change, 1, change, -1, e->jacobian.matrix);
    for (int k = 0; k < e->adams.nodes; k++)
        apply(cloud, difference_of(cloud, k), difference_of(cloud, k), 1, cloud->paths[k], change);
}

/* Choose the order for the next attempt, and give the factor on the step that it allows. */
double exponential_adapt(Engine *e, bool accepted) {
    Adams *adams = &e->adams;
    int best = 0;
    double growth = 0;
    for (int change = -1; change <= accepted; change++) {
        const int order = adams->order + change;
        double factor = 0.9 * pow(adams->errors[1 + change] + 1e-30, -1.0 / (order + 1));
        if (factor > growth && (order > 1 || change == 0 || !accepted)) growth = factor, best = change;
    }
    bool untried = accepted && !best && !(adams->errors[2] < INFINITY);
    adams->order += untried && adams->order < adams->nodes ? 1 : best;
    return growth;
}
