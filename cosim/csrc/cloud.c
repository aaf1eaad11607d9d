/* The points that share a step sequence: evaluating them, and measuring a step's error.
 *
 * A state's error is held to tolerance * max(|x|, floor). Its floor is its scale, or the largest
 * value it has lately had in the cloud if that is less, so a nominal of 1 does no harm to a state
 * of 1e-9. Three things refine this:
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

static const double FLOOR_DECAY = 0.7;       /* at most, in a step */
static const double DIFFERENCE_SHARE = 100;  /* tolerances */
static const double DIFFERENCE_FLOOR = 1e-4; /* of the tolerance; below is the FMU's own noise */
static const double TIGHTEST_CAP = 0.01;
static const double CAP_PER_SPREAD = 100, CAP_PER_MOTION = 3;

bool cloud_reserve(Cloud *cloud, size_t rows) {
    double **singles[] = {&cloud->first_floor, &cloud->floor,    &cloud->cap,     &cloud->noise,
                          &cloud->probe[0],    &cloud->probe[1], &cloud->probe[2]};
    const size_t single_count = sizeof singles / sizeof *singles;
    size_t doubles = (ROW_ARRAYS * rows + single_count) * cloud->stride + 4 * rows + LANES;
    free(cloud->memory);
    cloud->memory = calloc(doubles, sizeof(double));
    if (!cloud->memory) return false;
    double *next = aligned(cloud->memory);
    for (size_t k = 0; k < ROW_ARRAYS; k++, next += rows * cloud->stride) cloud->arrays[k] = next;
    for (size_t k = 0; k < single_count; k++, next += cloud->stride) *singles[k] = next;
    for (size_t i = cloud->size; i < cloud->stride; i++) cloud->floor[i] = 1;
    cloud->error = next;
    cloud->plain_error = next + rows;
    cloud->point = (size_t *)(next + 2 * rows);
    cloud->troubled = (uint8_t *)(next + 3 * rows);
    cloud->asks = cloud->troubled + rows;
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

/* See how far the leader's derivatives move when its states move in their last digits. Says
 * whether that matters to any state. */
bool cloud_measure_noise(Engine *e, double step) {
    Cloud *cloud = &e->cloud;
    double *x = cloud->probe[0], *f = cloud->probe[1], *rates = cloud->probe[2];
    bool matters = false;
    memset(cloud->noise, 0, cloud->size * sizeof(double));
    if (!evaluate_row(e, 0, cloud->time, cloud->x, rates)) return false;
    for (size_t trial = 1; trial <= 3; trial++) {
        for (size_t i = 0; i < cloud->size; i++)
            x[i] =
                cloud->x[i] * (1 + DBL_EPSILON * ((double)((i + 1) * (trial + 2) * 37 % 17) - 8));
        if (!evaluate_row(e, 0, cloud->time, x, f)) break;
        for (size_t i = 0; i < cloud->size; i++) {
            double noise =
                smaller(step * fabs(f[i] - rates[i]), e->plan.tolerance * e->plan.scales[i]);
            if (noise < DIFFERENCE_FLOOR * e->plan.tolerance * magnitude(cloud, 0, i)) continue;
            cloud->noise[i] = larger(cloud->noise[i], noise);
            matters = true;
        }
    }
    return matters;
}

bool evaluate_row(Engine *e, size_t row, double time, const double *x, double *f) {
    if (halted(e)) return false;
    if (!all_finite(x, e->cloud.size)) return fail(e, "a state is not finite");
    if (place(e, e->cloud.point[row], time, x) && read_derivatives(e, f)) return true;
    heal(e);
    return false;
}

/* Rows only share steps where it leaves no trace to call a step complete. So that is done while the
 * instance stands at the step's end anyway, though the step may yet be rejected. */
static bool asks_for_event(Engine *e) {
    bool event, terminate;
    bool answered = fmu_completed_step(&e->fmu, &event, &terminate);
    e->fmu.spoiled |= terminate;
    heal(e);
    return !answered || event || terminate;
}

/* The derivatives of every row. False if the FMU failed on any; those rows are then marked. */
bool evaluate(Engine *e, double time, const double *x, double *f) {
    Cloud *cloud = &e->cloud;
    const bool completes = e->plan.step_events && !cloud->alone && f == cloud->next_f;
    bool all = true;
    for (size_t row = 0, at = 0; row < cloud->rows; row++, at += cloud->stride) {
        bool evaluated = evaluate_row(e, row, time, x + at, f + at);
        if (completes) cloud->asks[row] = evaluated && asks_for_event(e);
        cloud->troubled[row] = !evaluated;
        all &= evaluated;
    }
    cloud->any_troubled = !all;
    return all;
}

/* A row's `estimate` in tolerances. `plain`, unless NULL, gets it without the differences. */
VECTORISED
double row_error(const Engine *e, size_t row, bool capped, double *plain) {
    const Cloud *cloud = &e->cloud;
    const double tolerance = e->plan.tolerance, tightest = capped ? TIGHTEST_CAP : 1;
    const double *x = cloud->x, *next = cloud->next, *estimate = cloud->estimate;
    double error[LANES] = {0}, apart[LANES] = {0}, apart_error[LANES] = {0}, zero[LANES] = {0};
    for (size_t first = 0; first < cloud->stride; first += LANES)
        ACROSS_LANES for (int lane = 0; lane < LANES; lane++) {
            const size_t i = first + lane, at = row * cloud->stride + i;
            double size = larger(larger(fabs(x[at]), fabs(next[at])), cloud->floor[i]);
            double held = smaller(size, larger(tightest * size, cloud->cap[i]));
            double allowed = larger(tolerance * held, 4 * DBL_EPSILON * size);
            double weight = 1 / larger(allowed, cloud->noise[i]);
            double distance = larger(fabs(x[at] - x[i]), fabs(next[at] - next[i]));
            double miss = fabs(estimate[at] - estimate[i]) - cloud->noise[i];
            error[lane] = larger(error[lane], fabs(estimate[at]) * weight);
            apart[lane] = larger(apart[lane], distance * weight);
            apart_error[lane] = larger(apart_error[lane], miss * weight);
            zero[lane] += 0 * (estimate[at] + next[at]);
        }
    for (int lane = 1; lane < LANES; lane++) {
        error[0] = larger(error[0], error[lane]);
        apart[0] = larger(apart[0], apart[lane]);
        apart_error[0] = larger(apart_error[0], apart_error[lane]);
        zero[0] += zero[lane];
    }
    if (zero[0] != 0) error[0] = INFINITY;
    if (plain) *plain = error[0];
    const double least = larger(DIFFERENCE_FLOOR, 100 * DBL_EPSILON / tolerance);
    return larger(apart_error[0] / larger(DIFFERENCE_SHARE * tolerance * apart[0], least),
                  error[0]);
}

/* Measure `estimate` row by row, and give the largest error. With `also`, the errors measured
 * before count too. */
double cloud_error(Engine *e, bool capped, bool also) {
    Cloud *cloud = &e->cloud;
    double worst = 0;
    for (size_t row = 0; row < cloud->rows; row++) {
        double plain, error = row_error(e, row, capped, &plain);
        cloud->plain_error[row] = larger(plain, also ? cloud->plain_error[row] : 0);
        cloud->error[row] = larger(error, also ? cloud->error[row] : 0);
        worst = larger(worst, cloud->error[row]);
    }
    return worst;
}

/* An overflow spreads to the padding, where nothing else would overwrite it. */
void cloud_clear_padding(Cloud *cloud) {
    for (int k = 0; k < ROW_ARRAYS; k++)
        for (size_t row = 0; row < cloud->rows; row++)
            for (size_t i = cloud->size; i < cloud->stride; i++)
                cloud->arrays[k][row * cloud->stride + i] = 0;
}

/* Exchange two rows, with their history and their attempted step. */
void cloud_swap(Cloud *cloud, size_t one, size_t other) {
    for (int k = 0; k < ROW_ARRAYS; k++)
        for (size_t i = 0; i < cloud->size; i++)
            SWAP(double, cloud->arrays[k][one * cloud->stride + i],
                 cloud->arrays[k][other * cloud->stride + i]);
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
