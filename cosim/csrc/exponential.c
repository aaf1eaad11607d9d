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
 * transients that follow, which an implicit method would have to trace, are nearly linear, and
 * leave only a small N. The order and the error estimate hold for any J; a poor J only costs steps.
 */
#include "exponential.h"

/* result = factor * (one + sign * other) */
VECTORISED
static void add(size_t count, double *result, double factor, const double *one, double sign,
                const double *other) {
    for (size_t at = 0; at < count; at++) result[at] = factor * (one[at] + sign * other[at]);
}

/* The divided differences of N, from the newest node back. */
static double *difference_of(const Cloud *cloud, int order) {
    return order ? cloud->history[order - 1] : cloud->f;
}

/* The operator that integrates a polynomial source over step / 2^halvings. */
const double *integral(Engine *e, const Attempt *attempt, const Polynomial *source, int degree,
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

static void correct(Engine *e, const Attempt *attempt, int halvings, double *x,
                    const double *from) {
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
    return correction_error(e, attempt, change, seen, expected);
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

/* Attempt a step that lies on the ladder. Gives its error in tolerances. */
double exponential_step(Engine *e, const Control *control) {
    Cloud *cloud = &e->cloud;
    const size_t count = count_of(cloud);
    const double end = control->end;
    Attempt attempt = {.rung = control->rung, .step = control->step, .left = control->until - end};
    attempt.fading = fading_rung(e, &attempt);
    attempt.checked = control->checked;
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

    double error = truncation_error(e, &attempt);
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
        add(count_of(cloud), cloud->paths[k], 1 / (end - adams->times[k]), newer, -1,
            cloud->paths[k]);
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

/* The last correction may have taken a row out of the FMU's domain unseen, so that every step
 * fails. Such a row goes back to where it was evaluated. */
void exponential_retreat(Engine *e) {
    Cloud *cloud = &e->cloud;
    for (size_t row = 0, at = 0; row < cloud->rows; row++, at += cloud->stride) {
        double *x = cloud->x + at, *back = cloud->paths[0] + at;
        if (!cloud->troubled[row] || evaluate_row(e, row, cloud->time, x, cloud->probe[0]))
            continue;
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
