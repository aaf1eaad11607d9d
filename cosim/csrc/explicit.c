/* The explicit Runge-Kutta pair of Dormand and Prince, of orders 5 and 4: six evaluations a step.
 */
#include "engine.h"

static const double NODES[STAGES] = {0.2, 0.3, 0.8, 8.0 / 9, 1, 1};
static const double WEIGHTS[STAGES][STAGES] = {
    {1.0 / 5},
    {3.0 / 40, 9.0 / 40},
    {44.0 / 45, -56.0 / 15, 32.0 / 9},
    {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
};
static const double ERROR_WEIGHTS[STAGES + 1] = {
    71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40,
};

/* result = base + step * sum of weights[j] * rates[j], over the whole cloud. */
VECTORISED
static void combine(size_t count, double *restrict result, const double *base, double step,
                    const double *weights, const double *const *rates, int terms) {
    for (size_t at = 0; at < count; at += LANES) {
        double sum[LANES] = {0};
        for (int j = 0; j < terms; j++)
            for (int i = 0; i < LANES; i++) sum[i] += weights[j] * rates[j][at + i];
        for (int i = 0; i < LANES; i++) result[at + i] = step * sum[i];
    }
    for (size_t at = 0; base && at < count; at++) result[at] += base[at];
}

double explicit_step(Engine *e, double step, double end) {
    Cloud *cloud = &e->cloud;
    const size_t count = cloud->rows * cloud->stride;
    const double *rates[STAGES + 1] = {cloud->f};
    for (int s = 0; s < STAGES; s++) {
        double *x = s == STAGES - 1 ? cloud->next : cloud->work[0];
        double *f = s == STAGES - 1 ? cloud->next_f : cloud->stage[s];
        combine(count, x, cloud->x, step, WEIGHTS[s], rates, s + 1);
        if (!evaluate(e, NODES[s] == 1 ? end : cloud->time + NODES[s] * step, x, f))
            return INFINITY;
        rates[s + 1] = f;
    }
    combine(count, cloud->estimate, NULL, step, ERROR_WEIGHTS, rates, STAGES + 1);
    return cloud_error(e, true, false);
}

/* The fastest rate that the attempted step met. Its last two stages lie at the same time, so
 * their difference shows the Jacobian at work on the mode that limits the step. */
double explicit_stiffness(const Cloud *cloud) {
    double fastest = 0;
    for (size_t row = 0; row < cloud->rows; row++) {
        double rates = 0, states = 0;
        for (size_t i = 0, at = row * cloud->stride; i < cloud->size; i++, at++) {
            double weight = 1 / larger(magnitude(cloud, row, i), fabs(cloud->next[at]));
            rates = larger(rates, weight * fabs(cloud->next_f[at] - cloud->stage[STAGES - 2][at]));
            states = larger(states, weight * fabs(cloud->next[at] - cloud->work[0][at]));
        }
        if (states > 0) fastest = larger(fastest, rates / states);
    }
    return fastest;
}

/* The states halfway through the attempted step, on the cubic through its ends. */
void explicit_middle(Cloud *cloud, double step) {
    for (size_t at = 0; at < cloud->rows * cloud->stride; at++)
        cloud->middle[at] =
            (cloud->x[at] + cloud->next[at]) / 2 + step / 8 * (cloud->f[at] - cloud->next_f[at]);
}
