/* An exponential Runge-Kutta method of order 4, for stiff plants: five evaluations a step.
 *
 * The derivatives are split as f(t, x) = f(t0, x0) + J (x - x0) + D(t), with one matrix J for the
 * whole cloud. The linear part is integrated exactly, and the remainder D as a polynomial:
 *
 *     x(t0 + s) = x0 + s phi_1(sJ) f(t0, x0) + sum over k of s^(k+1) phi_(k+1)(sJ) D^(k)(t0)
 *
 * That suits a filter. Its points are pushed off the slow manifold at every sample, and the fast
 * transients that follow, which an implicit method would have to trace, are nearly linear. A linear
 * plant takes one step. The order and the error estimate hold for any J; a poor J only costs steps.
 *
 * The stages are those of S. Krogstad, Journal of Computational Physics 203 (2005), 75-88, with one
 * more at a quarter of the step to test the polynomial.
 */
#include "engine.h"

enum { REMAINDERS = 5, DEGREE = PHIS - 1 };
enum { HALF, HALF_AGAIN, WHOLE, QUARTER, END };

/* A stage lies at step / 2^halvings. slopes[k - 1] combines the earlier remainders to
 * step^k D^(k)(t0). */
typedef struct {
    int halvings, degree;
    double slopes[DEGREE][REMAINDERS];
} Stage;

static const Stage SCHEME[REMAINDERS] = {
    [HALF] = {1, 0, {{0}}},
    [HALF_AGAIN] = {1, 1, {{2}}},
    [WHOLE] = {0, 1, {{0, 2}}},
    [QUARTER] = {2, 2, {{2, 2, -1}, {-4, -4, 4}}},
    [END] = {0, 3, {{-2, -2, 1.0 / 3, 32.0 / 3}, {20, 20, -4, -64}, {-48, -48, 16, 128}}},
};

/* The remainder at a quarter, less the parabola's; and the change in the one at the end. */
static const double MISFIT[REMAINDERS] = {-0.375, -0.375, 0.125, 1, 0};
static const double CHANGE[REMAINDERS] = {0, 0, -1, 0, 1};
static double MISFIT_WEIGHT = 0.5;

static const double PERTURBATION = 1e-6;

/* The size of a state for the purpose of perturbing it. */
static double reach_of(const Engine *e, size_t state, double step) {
    double scale = e->plan.scales[state];
    double size = larger(magnitude(&e->cloud, 0, state), smaller(fabs(step * e->cloud.f[state]), scale));
    return size > 2e-12 * scale ? size : 1e-3 * scale;
}

/* result = |J| v. Gives the largest result[i] / sizes[i]. */
static double absolute_product(const Engine *e, const double *v, double *result, const double *sizes) {
    const Cloud *cloud = &e->cloud;
    double largest = 0;
    memset(result, 0, cloud->size * sizeof(double));
    for (size_t j = 0; j < cloud->size; j++)
        for (size_t i = 0; i < cloud->size; i++)
            result[i] += fabs(e->jacobian[j * cloud->stride + i]) * v[j];
    for (size_t i = 0; i < cloud->size; i++) largest = larger(largest, result[i] / sizes[i]);
    return largest;
}

/* The Jacobian's norm, and by power iteration about the largest of its eigenvalues. */
static void measure_jacobian(Engine *e, const double *sizes, double *norm, double *radius) {
    double *v = e->cloud.probe[0], *product = e->cloud.probe[1], growth = 0;
    *norm = *radius = absolute_product(e, sizes, product, sizes);
    for (int round = 0; round < 4 && *radius > 0; round++) {
        growth = *radius;
        for (size_t i = 0; i < e->cloud.size; i++) v[i] = product[i] / growth;
        *radius = absolute_product(e, v, product, sizes);
    }
    *radius = sqrt(*radius * growth);
}

/* The leader's Jacobian by forward differences, or backward ones where the FMU fails. */
bool take_jacobian(Engine *e, double step, double *norm, double *radius) {
    Cloud *cloud = &e->cloud;
    double *x = cloud->probe[0], *sizes = cloud->probe[2];
    if (!e->jacobian) e->jacobian = calloc(cloud->size * cloud->stride + 1, sizeof(double));
    if (!e->jacobian) {
        e->halt = OUT_OF_MEMORY;
        return false;
    }
    for (size_t j = 0; j < cloud->size; j++) {
        double *column = e->jacobian + j * cloud->stride;
        sizes[j] = reach_of(e, j, step);
        double change = 0;
        for (int side = 1; side >= -1 && !change; side -= 2) {
            copy(x, cloud->x, cloud->size);
            x[j] += side * PERTURBATION * sizes[j];
            if (evaluate_row(e, 0, cloud->time, x, column)) change = x[j] - cloud->x[j];
        }
        for (size_t i = 0; i < cloud->size; i++)
            column[i] = change ? (column[i] - cloud->f[i]) / change : 0;
    }
    measure_jacobian(e, sizes, norm, radius);
    if (!(*norm < 1e150)) {
        memset(e->jacobian, 0, cloud->size * cloud->stride * sizeof(double));
        *norm = *radius = 0;
    }
    return true;
}

VECTORISED
static void mix(const Cloud *cloud, double *restrict result, const double *weights) {
    const size_t count = cloud->rows * cloud->stride;
    memset(result, 0, count * sizeof(double));
    for (int j = 0; j < REMAINDERS; j++) {
        const double weight = weights[j], *remainder = cloud->stage[j];
        for (size_t at = 0; weight != 0 && at < count; at++) result[at] += weight * remainder[at];
    }
}

VECTORISED
static void add(const Cloud *cloud, double *result, const double *one, double sign,
                const double *other) {
    for (size_t at = 0; at < cloud->rows * cloud->stride; at++)
        result[at] = one[at] + sign * other[at];
}

static void apply(const Cloud *cloud, double *result, const double *base, double factor,
                  const double *vectors, const double *operator) {
    multiply_add(cloud->rows, cloud->size, cloud->stride, result, base, factor, vectors, operator);
}

/* Find a stage's states `x`, its derivatives `f`, and its remainder. */
static bool take_stage(Engine *e, int index, int rung, double end, double *x, double *f) {
    Cloud *cloud = &e->cloud;
    const Stage *stage = &SCHEME[index];
    const double share = ldexp(1, -stage->halvings), reach = ldexp(e->ladder.unit, rung) * share;
    double *move = cloud->work[0], *slope = cloud->work[1], factor = reach;
    rung -= stage->halvings;
    apply(cloud, move, NULL, factor, cloud->f, ladder_phi(&e->ladder, rung, 1));
    for (int k = 0; k < stage->degree; k++) {
        mix(cloud, slope, stage->slopes[k]);
        apply(cloud, move, move, factor *= share, slope, ladder_phi(&e->ladder, rung, k + 2));
    }
    add(cloud, x, cloud->x, 1, move);
    if (!evaluate(e, stage->halvings ? cloud->time + reach : end, x, f)) return false;
    add(cloud, move, x, -1, cloud->x); /* as rounded */
    add(cloud, slope, f, -1, cloud->f);
    apply(cloud, cloud->stage[index], slope, -1, move, e->jacobian);
    return true;
}

/* J damps the error estimate as it damps the error. On a row that is far less stiff than J, that
 * would hide a state that fails to move. Two stages at the same time show such rows. Their error
 * would be made again at every step, so it counts for the whole interval. */
static void expose_slow_rows(Engine *e, double step, const double *change, const double *whole_f) {
    Cloud *cloud = &e->cloud;
    const double lasting = smaller(e->job.span, step * (1 + step * e->ladder.norm));
    for (size_t row = 0; row < cloud->rows; row++) {
        const size_t first = row * cloud->stride;
        double seen = 0, expected = 0;
        for (size_t i = 0, at = first; i < cloud->size; i++, at++) {
            double weight = 1 / magnitude(cloud, row, i), moved = cloud->next_f[at] - whole_f[at];
            seen = larger(seen, weight * fabs(moved));
            expected = larger(expected, weight * fabs(moved - change[at]));
        }
        for (size_t at = first; seen < expected / 2 && at < first + cloud->size; at++)
            cloud->estimate[at] = lasting / 3 * change[at];
    }
}

/* Add to `estimate` what the stages miss of the leader's dependence on time alone: they lie at
 * simple fractions of the step, where a periodic source may look constant. */
static bool check_time_dependence(Engine *e, double step, double end, double *misfit) {
    Cloud *cloud = &e->cloud;
    const double share = 0.381966;
    double *between = cloud->probe[0], *half = cloud->probe[1], *whole = cloud->probe[2];
    if (!evaluate_row(e, 0, cloud->time + share * step, cloud->x, between)) return false;
    if (!memcmp(between, cloud->f, cloud->size * sizeof(double))) return false;
    if (!evaluate_row(e, 0, cloud->time + step / 2, cloud->x, half) ||
        !evaluate_row(e, 0, end, cloud->x, whole))
        return false;
    for (size_t i = 0; i < cloud->size; i++)
        misfit[i] = between[i] - cloud->f[i] - 4 * share * (1 - share) * (half[i] - cloud->f[i]) -
                    share * (2 * share - 1) * (whole[i] - cloud->f[i]);
    return true;
}

static double time_error(Engine *e, int rung, double step, double end) {
    Cloud *cloud = &e->cloud;
    const size_t rows = cloud->rows;
    if (!check_time_dependence(e, step, end, cloud->work[0])) return 0;
    cloud->rows = 1;
    apply(cloud, cloud->estimate, NULL, MISFIT_WEIGHT * step, cloud->work[0],
          ladder_phi(&e->ladder, rung, 1));
    double error = cloud_error(e, step, false, true);
    cloud->rows = rows;
    return error;
}

/* A step that is exact over many oscillations would carry a point past its events unseen. Measure
 * how far the states at a quarter are from the parabola on which crossings are sought. */
static double waviness(const Engine *e, const double *quarter) {
    const Cloud *cloud = &e->cloud;
    double worst = 0;
    for (size_t row = 0; row < cloud->rows; row++)
        for (size_t i = 0, at = row * cloud->stride; i < cloud->size; i++, at++) {
            double half = cloud->middle[at] - cloud->x[at], whole = cloud->next[at] - cloud->x[at];
            double misfit = quarter[at] - cloud->x[at] - 0.75 * half + 0.125 * whole;
            double allowed = 0.05 * larger(fabs(half), fabs(whole)) +
                             100 * e->plan.tolerance * magnitude(cloud, row, i);
            worst = larger(worst, fabs(misfit) / allowed);
        }
    return worst * worst;
}

/* Attempt a step of 2^rung units of the ladder. */
double exponential_step(Engine *e, int rung, double end) {
    Cloud *cloud = &e->cloud;
    const double step = ldexp(e->ladder.unit, rung);
    double *whole_f = cloud->stage[REMAINDERS], *quarter = cloud->estimate, *mixed = cloud->work[1];
    if (!ladder_reach(&e->ladder, rung - 2, rung)) {
        e->halt = OUT_OF_MEMORY;
        return INFINITY;
    }
    if (!(take_stage(e, HALF, rung, end, cloud->middle, cloud->next_f) &&
          take_stage(e, HALF_AGAIN, rung, end, cloud->middle, cloud->next_f) &&
          take_stage(e, WHOLE, rung, end, cloud->next, whole_f) &&
          take_stage(e, QUARTER, rung, end, quarter, cloud->next_f) &&
          take_stage(e, END, rung, end, cloud->next, cloud->next_f)))
        return INFINITY;
    double wavy = e->plan.indicators ? waviness(e, quarter) : 0;

    mix(cloud, mixed, MISFIT);
    apply(cloud, cloud->estimate, NULL, MISFIT_WEIGHT * step, mixed, ladder_phi(&e->ladder, rung, 1));
    cloud_error(e, step, false, false);
    mix(cloud, mixed, CHANGE);
    apply(cloud, cloud->estimate, NULL, 2 * step, mixed, ladder_phi(&e->ladder, rung, 3));
    expose_slow_rows(e, step, mixed, whole_f);
    double error = larger(cloud_error(e, step, false, true), wavy);
    return error > 1 ? error : larger(error, time_error(e, rung, step, end));
}
