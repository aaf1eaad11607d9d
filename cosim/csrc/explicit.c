/* Tsitouras's explicit Runge-Kutta pair of orders 5 and 4: six evaluations a step.
 *
 * Ch. Tsitouras, Computers & Mathematics with Applications 62 (2011), 770-775.
 */
#include "engine.h"

static const double NODES[STAGES] = {0.161, 0.327, 0.9, 0.9800255409045097, 1, 1};
static const double WEIGHTS[STAGES][STAGES] = {
    {0.161},
    {-0.008480655492356989, 0.335480655492357},
    {2.8971530571054935, -6.359448489975075, 4.3622954328695815},
    {5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525},
    {5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
     -0.028269050394068383},
    {0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
     2.324710524099774},
};
static const double ERROR_WEIGHTS[STAGES + 1] = {
    -0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
    0.5823571654525552,      -0.45808210592918697,   0.015151515151515152,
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
        if (!evaluate(e, NODES[s] == 1 ? end : cloud->time + NODES[s] * step, x, f)) return INFINITY;
        rates[s + 1] = f;
    }
    combine(count, cloud->estimate, NULL, step, ERROR_WEIGHTS, rates, STAGES + 1);
    return cloud_error(e, step, true, false);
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
        cloud->middle[at] = (cloud->x[at] + cloud->next[at]) / 2 +
                            step / 8 * (cloud->f[at] - cloud->next_f[at]);
}
