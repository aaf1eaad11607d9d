/* The covariance that white noise leaves after a step of a linear system. */
#include <math.h>
#include <string.h>

#include "kernels.h"
#include "lanes.h"

#define SERIES_RADIUS 0.25 /* these two are explained in _reference.py */
#define SERIES_TERMS 11

Size diffusion_work(Size n) { return 7 * padded(n) * padded(n) + 2 * n; }

/* product = times · a b, for matrices of whole lanes, one tile in registers at a time. */
INLINE void multiply(const double *a, const double *b, double times, Size n,
                     double *restrict product) {
    for (Size i = 0; i < n; i += LANES)
        for (Size j = 0; j < n; j += LANES) {
            Lanes sum[LANES] = {0};
            for (Size k = 0; k < n; k++)
                for (int row = 0; row < LANES; row++)
                    sum[row] =
                        add_product(sum[row], all(a[(i + row) * n + k]), load(b + k * n + j));
            for (int row = 0; row < LANES; row++)
                store(product + (i + row) * n + j, add_product(all(0), all(times), sum[row]));
        }
}

/* A norm of the transposed matrix in the units that suit it. */
static double balanced_norm(const double *transposed, Size n, double times, double *work) {
    double *weights = work, *image = work + n, norm = 0;
    for (Size i = 0; i < n; i++) weights[i] = 1, image[i] = 0;
    for (int step = 0; step < 5; step++) {
        for (Size i = 0; i < n; i++) weights[i] += image[i], image[i] = 0;
        for (Size j = 0; j < n; j++)
            for (Size i = 0; i < n; i++)
                image[i] += fabs(times * transposed[j * n + i]) * weights[j];
    }
    for (Size i = 0; i < n; i++)
        if (!(image[i] / weights[i] <= norm)) norm = image[i] / weights[i];
    return norm;
}

HOT void integrate_diffusion(const double *transposed, const double *density, Size states,
                             double duration, double *integral, double *work) {
    Size n = padded(states), size = n * n;
    double *generator = work, *growth = work + size; /* growth is Φ - I */
    double *power = work + 2 * size, *term = work + 3 * size, *total = work + 4 * size;
    double *first = work + 5 * size, *second = work + 6 * size;
    double norm = balanced_norm(transposed, states, duration, work + 7 * size);
    int doublings = 0;
    if (isfinite(norm) && norm >= SERIES_RADIUS) frexp(norm / SERIES_RADIUS, &doublings);
    double step = ldexp(duration, -doublings);
    memset(work, 0, (size_t)(5 * size) * sizeof(double));
    for (Size i = 0; i < states; i++)
        for (Size j = 0; j < states; j++) {
            Size at = i * n + j;
            growth[at] = power[at] = generator[at] = step * transposed[j * states + i];
            total[at] = term[at] = step * density[i * states + j];
        }
    for (int order = 2; order < SERIES_TERMS + 2; order++) {
        multiply(generator, term, 1.0 / order, n, first);
        for (Size i = 0; i < n; i++)
            for (Size j = 0; j < n; j++)
                total[i * n + j] += term[i * n + j] = first[i * n + j] + first[j * n + i];
        if (!doublings) continue;
        multiply(generator, power, 1.0 / order, n, first);
        for (Size at = 0; at < size; at++) growth[at] += power[at] = first[at];
    }
    for (int level = 0; level < doublings; level++) {
        multiply(growth, total, 1, n, second);
        for (Size i = 0; i < n; i++) /* first = Q Φᵀ */
            for (Size j = 0; j < n; j++) first[j * n + i] = total[i * n + j] + second[i * n + j];
        multiply(growth, first, 1, n, second);
        for (Size at = 0; at < size; at++) total[at] += first[at] + second[at];
        if (level + 1 == doublings) break;
        multiply(growth, growth, 1, n, first);
        for (Size at = 0; at < size; at++) growth[at] = 2 * growth[at] + first[at];
    }
    for (Size i = 0; i < states; i++)
        for (Size j = 0; j < states; j++)
            integral[i * states + j] = (total[i * n + j] + total[j * n + i]) / 2;
}
