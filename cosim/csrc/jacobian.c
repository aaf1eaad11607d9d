/* What the leader of a cloud shows of the Jacobian, by finite differences.
 *
 * An FMU's directional derivatives are not used. The methods do not need an exact Jacobian, it is
 * taken once for a whole cloud, and some FMUs abort where their derivative is infinite.
 */
#include "engine.h"

static const double PERTURBATION = 1e-6, NUDGE = 1e-7;

/* About the largest eigenvalue, from one or two rounds of power iteration. */
double probe_rate(Engine *e, double span) {
    Cloud *cloud = &e->cloud;
    double *x = cloud->probe[0], *f = cloud->probe[1], *direction = cloud->probe[2], first = 0;
    for (size_t i = 0; i < cloud->size; i++) direction[i] = (double)(i * 5 % 7) / 4 - 0.875;
    for (int round = 0; round < 2; round++) {
        double rate = 0;
        for (size_t i = 0; i < cloud->size; i++)
            x[i] = cloud->x[i] + NUDGE * direction[i] * magnitude(cloud, 0, i);
        if (!evaluate_row(e, 0, cloud->time, x, f)) break;
        for (size_t i = 0; i < cloud->size; i++) {
            direction[i] = (f[i] - cloud->f[i]) / (NUDGE * magnitude(cloud, 0, i));
            rate = larger(rate, fabs(direction[i]));
        }
        if (round) return sqrt(first * rate);
        if (rate * span < 0.5) return rate;
        for (size_t i = 0; i < cloud->size; i++) direction[i] /= rate;
        first = rate;
    }
    return first;
}

/* The size of a state for the purpose of perturbing it, which may be at zero and about to move. */
static double reach_of(const Engine *e, size_t state, double step) {
    const double scale = e->plan.scales[state], motion = fabs(step * e->cloud.f[state]);
    double size = larger(magnitude(&e->cloud, 0, state), smaller(motion, scale));
    return size > 2 * LOWEST_FLOOR * scale ? size : 1e-3 * scale;
}

/* result = |J| v. Gives the largest result[i] / sizes[i]. */
VECTORISED
static double absolute_product(const Engine *e, const double *v, double *restrict result,
                               const double *sizes) {
    const Cloud *cloud = &e->cloud;
    double largest = 0;
    memset(result, 0, cloud->size * sizeof(double));
    for (size_t j = 0; j < cloud->size; j++)
        for (size_t i = 0; i < cloud->size; i++)
            result[i] += fabs(e->jacobian.matrix[j * cloud->stride + i]) * v[j];
    for (size_t i = 0; i < cloud->size; i++) largest = larger(largest, result[i] / sizes[i]);
    return largest;
}

/* The radius by power iteration. For the norm, a small state that others drive counts as large as
 * they make it, which brings the norm near the radius and saves squarings. */
static void measure(Engine *e, double step) {
    Jacobian *jacobian = &e->jacobian;
    const double *sizes = jacobian->sizes;
    double *v = e->cloud.probe[0], *product = e->cloud.probe[1];
    double growth = absolute_product(e, sizes, product, sizes), previous = 0;
    for (int round = 0; round < 4 && growth > 0; round++) {
        for (size_t i = 0; i < e->cloud.size; i++) v[i] = product[i] / growth;
        previous = growth;
        growth = absolute_product(e, v, product, sizes);
    }
    jacobian->radius = sqrt(growth * previous);
    const double goal = 1.2 * larger(jacobian->radius, 0.1 / step);
    copy(v, sizes, e->cloud.size);
    jacobian->norm = INFINITY;
    for (int round = 0; round < 8 && jacobian->norm > 1.2 * goal; round++) {
        jacobian->norm = smaller(jacobian->norm, absolute_product(e, v, product, v));
        for (size_t i = 0; i < e->cloud.size; i++) v[i] = larger(v[i], 1.1 * product[i] / goal);
    }
}

static void take_magnitudes(Jacobian *jacobian, size_t size, size_t stride) {
    double *absolute = jacobian->absolute;
    for (size_t at = 0; at < size * stride; at++) absolute[at] = fabs(jacobian->matrix[at]);
    for (size_t i = 0; i < size; i++) {
        double loops = 0;
        for (size_t j = 0; j < size; j++)
            loops += absolute[i * stride + j] * absolute[j * stride + i];
        jacobian->rates[i] = sqrt(loops);
    }
}

/* A forward difference, or a backward one where the FMU fails, or else zero. */
static void take_column(Engine *e, size_t state, const double *rates, double *column) {
    Cloud *cloud = &e->cloud;
    double *x = cloud->probe[0], change = 0;
    for (int side = 1; side >= -1 && !change; side -= 2) {
        copy(x, cloud->x, cloud->size);
        x[state] += side * PERTURBATION * e->jacobian.sizes[state];
        if (evaluate_row(e, 0, cloud->time, x, column)) change = x[state] - cloud->x[state];
    }
    for (size_t i = 0; i < cloud->size; i++)
        column[i] = change ? (column[i] - rates[i]) / change : 0;
}

static bool reserve(Engine *e) {
    const size_t stride = e->cloud.stride, count = e->cloud.size * stride;
    Jacobian *jacobian = &e->jacobian;
    if (jacobian->memory) return true;
    if (!(jacobian->memory = calloc(3 * count + 3 * stride + LANES, sizeof(double)))) {
        e->halt = OUT_OF_MEMORY;
        return false;
    }
    jacobian->matrix = aligned(jacobian->memory);
    jacobian->scratch = jacobian->matrix + count;
    jacobian->absolute = jacobian->scratch + count;
    jacobian->rates = jacobian->absolute + count;
    jacobian->sizes = jacobian->rates + stride;
    jacobian->place = jacobian->sizes + stride;
    return true;
}

/* Take the Jacobian where the leader stands, leaving the old one in `scratch`. */
bool take_jacobian(Engine *e, double step) {
    Cloud *cloud = &e->cloud;
    Jacobian *jacobian = &e->jacobian;
    double *rates = cloud->probe[2];
    if (!reserve(e)) return false;
    SWAP(double *, jacobian->matrix, jacobian->scratch);
    memset(jacobian->matrix, 0, cloud->size * cloud->stride * sizeof(double));
    bool evaluated = evaluate_row(e, 0, cloud->time, cloud->x, rates);
    for (size_t j = 0; j < cloud->size; j++) {
        jacobian->sizes[j] = reach_of(e, j, step);
        if (evaluated) take_column(e, j, rates, jacobian->matrix + j * cloud->stride);
    }
    if (evaluated) measure(e, step);
    if (!evaluated || !(jacobian->norm < 1e150)) {
        memset(jacobian->matrix, 0, cloud->size * cloud->stride * sizeof(double));
        jacobian->norm = jacobian->radius = 0;
    }
    take_magnitudes(jacobian, cloud->size, cloud->stride);
    copy(jacobian->place, cloud->x, cloud->size);
    jacobian->time = cloud->time;
    jacobian->misfit = 0;
    return true;
}

/* About how wrong the Jacobian has become for the leader, as a share. */
double jacobian_drift(const Engine *e) {
    const Jacobian *jacobian = &e->jacobian;
    double drift = jacobian->misfit;
    for (size_t i = 0; i < e->cloud.size; i++)
        drift = larger(drift, fabs(e->cloud.x[i] - jacobian->place[i]) / jacobian->sizes[i]);
    return drift;
}
