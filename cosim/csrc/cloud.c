/* The points that share a step sequence: evaluating them, and measuring a step's error.
 *
 * A state's error is held to tolerance * max(|x|, floor). Its floor is its scale, or the largest
 * value it has lately had in the cloud if that is less, so a nominal of 1 does no harm to a state of
 * 1e-9. Three things refine this:
 *
 * - Differences. What a filter learns lies in the differences between points, which may be far
 *   below the tolerance. The error of each point's difference from the leader is held to a small
 *   share of that difference.
 * - Caps. A temperature of 300 K that moves by 0.1 K and is known to 0.01 K is held closer than its
 *   magnitude asks, up to a hundredfold.
 * - Noise. No error is asked for below what rounding does to the derivatives.
 */
#include <float.h>

#include "engine.h"

static const double LOWEST_FLOOR = 1e-12;    /* of the scale */
static const double FLOOR_DECAY = 0.7;       /* at most, in a step */
static const double DIFFERENCE_SHARE = 100;  /* tolerances */
static const double DIFFERENCE_FLOOR = 1e-4; /* of the tolerance; below is the FMU's own noise */
static const double TIGHTEST_CAP = 0.01;
static const double CAP_PER_SPREAD = 100, CAP_PER_MOTION = 10;

bool cloud_reserve(Cloud *cloud, size_t rows) {
    double **clouds[] = {&cloud->x, &cloud->f, &cloud->next, &cloud->next_f, &cloud->middle,
                         &cloud->estimate, &cloud->work[0], &cloud->work[1], &cloud->stage[0],
                         &cloud->stage[1], &cloud->stage[2], &cloud->stage[3], &cloud->stage[4],
                         &cloud->stage[5]};
    double **singles[] = {&cloud->first_floor, &cloud->floor, &cloud->cap, &cloud->noise,
                          &cloud->probe[0], &cloud->probe[1], &cloud->probe[2], &cloud->probe[3]};
    const size_t cloud_count = sizeof clouds / sizeof *clouds;
    const size_t single_count = sizeof singles / sizeof *singles;
    const size_t alignment = LANES * sizeof(double);
    size_t doubles = (cloud_count * rows + single_count) * cloud->stride + 4 * rows + LANES;
    free(cloud->memory);
    cloud->memory = calloc(doubles, sizeof(double));
    if (!cloud->memory) return false;
    double *next = (double *)(((uintptr_t)cloud->memory + alignment - 1) / alignment * alignment);
    for (size_t k = 0; k < cloud_count; k++, next += rows * cloud->stride) *clouds[k] = next;
    for (size_t k = 0; k < single_count; k++, next += cloud->stride) *singles[k] = next;
    cloud->error = next;
    cloud->plain_error = next + rows;
    cloud->point = (size_t *)(next + 2 * rows);
    cloud->troubled = (uint8_t *)(next + 3 * rows);
    cloud->capacity = rows;
    return true;
}

void cloud_set_floors(Engine *e) {
    const size_t width = width_of(&e->plan);
    for (size_t i = 0; i < e->cloud.size; i++) {
        double largest = LOWEST_FLOOR * e->plan.scales[i];
        for (size_t p = 0; p < e->job.count; p++)
            largest = larger(fabs(e->job.points[p * width + i]), largest);
        e->cloud.first_floor[i] = smaller(largest, e->plan.scales[i]);
    }
}

void cloud_start(Engine *e, double time, bool alone) {
    Cloud *cloud = &e->cloud;
    cloud->rows = 0;
    cloud->time = time;
    cloud->alone = alone;
    for (size_t i = 0; i < cloud->size; i++) {
        cloud->floor[i] = cloud->first_floor[i];
        cloud->noise[i] = 0;
    }
}

void cloud_set_caps(Engine *e) {
    Cloud *cloud = &e->cloud;
    for (size_t i = 0; i < cloud->size; i++) {
        double spread = 0, speed = 0;
        for (size_t at = i; at < cloud->rows * cloud->stride; at += cloud->stride) {
            spread = larger(spread, fabs(cloud->x[at] - cloud->x[i]));
            speed = larger(speed, fabs(cloud->f[at]));
        }
        cloud->cap[i] = larger(CAP_PER_SPREAD * spread, CAP_PER_MOTION * speed * e->job.span);
    }
}

/* See how far the leader's derivatives move when its states move in their last digits. */
void cloud_measure_noise(Engine *e) {
    Cloud *cloud = &e->cloud;
    double *x = cloud->probe[0], *f = cloud->probe[1];
    for (size_t trial = 1; trial <= 3; trial++) {
        for (size_t i = 0; i < cloud->size; i++)
            x[i] = cloud->x[i] * (1 + DBL_EPSILON * ((double)((i + 1) * (trial + 2) * 37 % 17) - 8));
        if (!evaluate_row(e, 0, cloud->time, x, f)) return;
        for (size_t i = 0; i < cloud->size; i++)
            cloud->noise[i] = larger(cloud->noise[i], fabs(f[i] - cloud->f[i]));
    }
}

bool evaluate_row(Engine *e, size_t row, double time, const double *x, double *f) {
    if (halted(e)) return false;
    if (!all_finite(x, e->cloud.size)) return fail(e, "a state is not finite");
    if (place(e, e->cloud.point[row], time, x) && read_derivatives(e, f)) return true;
    heal(e);
    return false;
}

/* The derivatives of every row. False if the FMU failed on any; those rows are then marked. */
bool evaluate(Engine *e, double time, const double *x, double *f) {
    Cloud *cloud = &e->cloud;
    bool all = true;
    for (size_t row = 0, at = 0; row < cloud->rows; row++, at += cloud->stride) {
        bool evaluated = evaluate_row(e, row, time, x + at, f + at);
        cloud->troubled[row] = !evaluated;
        all &= evaluated;
    }
    cloud->any_troubled = !all;
    return all;
}

double magnitude(const Cloud *cloud, size_t row, size_t state) {
    return larger(fabs(cloud->x[row * cloud->stride + state]), cloud->floor[state]);
}

/* Measure `estimate` row by row, and give the largest error, in tolerances. With `also`, the
 * errors measured before count too. */
double cloud_error(Engine *e, double step, bool capped, bool also) {
    Cloud *cloud = &e->cloud;
    const double tolerance = e->plan.tolerance, tightest = capped ? TIGHTEST_CAP : 1;
    const double *x = cloud->x, *next = cloud->next, *estimate = cloud->estimate;
    const double least = larger(DIFFERENCE_FLOOR, 100 * DBL_EPSILON / tolerance);
    double worst = 0;
    for (size_t row = 0; row < cloud->rows; row++) {
        double error = 0, difference_error = 0, difference = 0, total = 0;
        for (size_t i = 0, at = row * cloud->stride; i < cloud->size; i++, at++) {
            double size = larger(larger(fabs(x[at]), fabs(next[at])), cloud->floor[i]);
            double held = smaller(size, larger(tightest * size, cloud->cap[i]));
            double noise = smaller(step * cloud->noise[i], tolerance * e->plan.scales[i]);
            double weight = 1 / larger(larger(tolerance * held, 4 * DBL_EPSILON * size), noise);
            double apart = larger(fabs(x[at] - x[i]), fabs(next[at] - next[i]));
            double apart_error = fabs(estimate[at] - estimate[i]) - noise;
            error = larger(error, fabs(estimate[at]) * weight);
            difference = larger(difference, apart * weight);
            difference_error = larger(difference_error, apart_error * weight);
            total += estimate[at];
        }
        if (!(fabs(total) < INFINITY)) error = INFINITY;
        difference_error /= larger(DIFFERENCE_SHARE * tolerance * difference, least);
        cloud->plain_error[row] = larger(error, also ? cloud->plain_error[row] : 0);
        cloud->error[row] = larger(larger(difference_error, error), also ? cloud->error[row] : 0);
        worst = larger(worst, cloud->error[row]);
    }
    return worst;
}

#define SWAP(type, one, other) \
    do {                       \
        type kept = one;       \
        one = other;           \
        other = kept;          \
    } while (0)

/* Exchange two rows, with all that an attempted step has found out about them. */
void cloud_swap(Cloud *cloud, size_t one, size_t other) {
    double *arrays[] = {cloud->x, cloud->f, cloud->next, cloud->next_f};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
        for (size_t i = 0; i < cloud->size; i++)
            SWAP(double, arrays[k][one * cloud->stride + i], arrays[k][other * cloud->stride + i]);
    SWAP(size_t, cloud->point[one], cloud->point[other]);
}

void cloud_accept(Engine *e, double time) {
    Cloud *cloud = &e->cloud;
    SWAP(double *, cloud->x, cloud->next);
    SWAP(double *, cloud->f, cloud->next_f);
    cloud->time = time;
    for (size_t i = 0; i < cloud->size && time < e->job.span; i++) {
        double largest = larger(FLOOR_DECAY * cloud->floor[i], LOWEST_FLOOR * e->plan.scales[i]);
        for (size_t at = i; at < cloud->rows * cloud->stride; at += cloud->stride)
            largest = larger(largest, fabs(cloud->x[at]));
        cloud->floor[i] = smaller(largest, e->plan.scales[i]);
    }
}
