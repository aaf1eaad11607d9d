/* The phi functions of a Jacobian at step sizes that double, by scaling and squaring.
 *
 * phi_0(A) = exp(A) and phi_k(A) = A phi_{k+1}(A) + I / k!. Every squaring on the way to a step
 * gives the functions of a shorter one, so halving a step costs nothing. exp(A) - I is squared
 * in place of exp(A), which keeps the slow modes of a stiff Jacobian accurate.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "matrix.h"

static const double SERIES_NORM = 0.5; /* the largest norm at which the series is summed */
static const double SERIES_ERROR = 1e-9;
static const double NEGLIGIBLE = 1e-18;
static const int FEWEST_RUNGS = 4;

#ifndef STORE_BYTES
#define STORE_BYTES 256e6 /* beyond this, low rungs are dropped and made again when needed */
#endif

static size_t matrix_size(const Ladder *ladder) { return ladder->size * ladder->stride; }

static double **place_of(Ladder *ladder, int rung) {
    return &ladder->rungs[(rung % ladder->capacity + ladder->capacity) % ladder->capacity];
}

const double *ladder_phi(const Ladder *ladder, int rung, int order) {
    return aligned(*place_of((Ladder *)ladder, rung)) + order * matrix_size(ladder);
}

static double *make_room(Ladder *ladder, int rung) {
    double **place = place_of(ladder, rung);
    if (!*place) *place = malloc(((PHIS + 1) * matrix_size(ladder) + LANES) * sizeof(double));
    return *place ? aligned(*place) : NULL;
}

static double inverse_factorial(int k) { return k < 2 ? 1 : inverse_factorial(k - 1) / k; }

static void add_identity(const Ladder *ladder, double *matrix, double factor) {
    for (size_t i = 0; i < ladder->size; i++) matrix[i * ladder->stride + i] += factor;
}

/* Horner's rule runs through phi_k for falling k, so its last terms are the functions wanted. */
static void sum_series(const Ladder *ladder, double *rung, double step) {
    const size_t count = matrix_size(ladder);
    int order = PHIS;
    for (double term = 1; term > SERIES_ERROR;) term *= step * ladder->norm / ++order;
    double *previous = rung + (order % 2 == PHIS % 2 ? PHIS : 0) * count;
    memset(previous, 0, count * sizeof(double));
    add_identity(ladder, previous, inverse_factorial(order));
    while (order-- > 0) {
        double *phi = rung + (order <= PHIS ? order : order % 2 == PHIS % 2 ? PHIS : 0) * count;
        multiply_add(ladder->size, ladder->size, ladder->stride, phi, NULL, step, previous,
                     ladder->jacobian);
        if (order) add_identity(ladder, phi, inverse_factorial(order));
        previous = phi;
    }
}

/* 2^k phi_k(2A) = exp(A) phi_k(A) + sum of phi_j(A) / (k - j)! over j from 1 to k. */
VECTORISED
static void square(const Ladder *ladder, double *restrict to, const double *restrict from) {
    const size_t count = matrix_size(ladder);
    multiply_add((PHIS + 1) * ladder->size, ladder->size, ladder->stride, to, NULL, 1, from, from);
    for (size_t i = 0; i < count; i++) to[i] += 2 * from[i];
    for (int k = 1; k <= PHIS; k++) {
        double *phi = to + k * count;
        for (int j = 1; j < k; j++) {
            const double weight = inverse_factorial(k - j), *lower = from + j * count;
            for (size_t i = 0; i < count; i++) phi[i] += weight * lower[i];
        }
        const double share = 1.0 / (1 << k), *same = from + k * count;
        for (size_t i = 0; i < count; i++) phi[i] = (phi[i] + 2 * same[i]) * share;
    }
}

/* result = sum of weights[k] * phi_(k+1), over `count` terms. */
VECTORISED
void ladder_mix(const Ladder *ladder, int rung, const double *weights, int count,
                double *restrict result) {
    const size_t size = matrix_size(ladder);
    const double *phi = ladder_phi(ladder, rung, 1);
    for (size_t i = 0; i < size; i++) result[i] = weights[0] * phi[i];
    for (int k = 1; k < count; k++)
        for (size_t i = 0; i < size; i++) result[i] += weights[k] * phi[k * size + i];
}

/* In a large plant, what one state does to a distant one in a short time is far below rounding.
 * Making it zero keeps the matrices banded. */
VECTORISED
static void drop_negligible(const Ladder *ladder, double *rung, double step) {
    const double *restrict sizes = ladder->sizes;
    const double negligible = NEGLIGIBLE / (1 + step * ladder->norm);
    for (size_t row = 0; row < (PHIS + 1) * ladder->size; row++, rung += ladder->stride) {
        const double limit = negligible / sizes[row % ladder->size];
        for (size_t i = 0; i < ladder->size; i++)
            rung[i] = fabs(rung[i]) < limit * sizes[i] ? 0 : rung[i];
    }
}

void ladder_start(Ladder *ladder, double unit) {
    ladder->unit = unit;
    ladder->low = 1;
    ladder->high = 0;
    double fitting = STORE_BYTES / ((PHIS + 1) * matrix_size(ladder) * sizeof(double));
    ladder->capacity = (int)fmax(FEWEST_RUNGS, fmin(MOST_RUNGS, fitting));
}

/* Have the rungs from `low` to `high` in store, at most `capacity`. False without memory. */
bool ladder_reach(Ladder *ladder, int low, int high) {
    if (ladder->low > ladder->high || low < ladder->low) {
        while (ldexp(ladder->unit, low) * ladder->norm > SERIES_NORM) low--;
        double *rung = make_room(ladder, low);
        if (!rung) return false;
        sum_series(ladder, rung, ldexp(ladder->unit, low));
        ladder->low = ladder->high = low;
    }
    for (; ladder->high < high; ladder->high++) {
        double *rung = make_room(ladder, ladder->high + 1);
        if (!rung) return false;
        square(ladder, rung, ladder_phi(ladder, ladder->high, 0));
        if (ladder->size >= BANDED_SIZE)
            drop_negligible(ladder, rung, ldexp(ladder->unit, ladder->high));
        if (ladder->high + 1 - ladder->low == ladder->capacity) ladder->low++;
    }
    return true;
}

/* About how many matrix products it takes to reach a step. */
double ladder_products(double norm_times_step) {
    return 14 + (PHIS + 1) * fmax(2, log2(norm_times_step / SERIES_NORM + 1));
}

void ladder_free(Ladder *ladder) {
    for (int k = 0; k < MOST_RUNGS; k++) free(ladder->rungs[k]);
}
