/* The covariance that white noise leaves after a step of a linear system. */
#include <math.h>
#include <string.h>

#include "kernels.h"

#define SERIES_RADIUS 0.25 /* these two are explained in _reference.py */
#define SERIES_TERMS 11

Size diffusion_work(Size n) { return 6 * n * n + 2 * n; }

/* product = times · a b. Jacobians are sparse, so the zeros of a are skipped. */
static inline void multiply(const double *a, const double *restrict b, double times, Size n,
                            double *restrict product) {
    memset(product, 0, (size_t)(n * n) * sizeof(double));
    for (Size i = 0; i < n; i++)
        for (Size k = 0; k < n; k++) {
            double factor = times * a[i * n + k];
            if (factor != 0)
                for (Size j = 0; j < n; j++) product[i * n + j] += factor * b[k * n + j];
        }
}

/* A norm of the transposed matrix in the units that suit it. */
static double balanced_norm(const double *transposed, Size n, double times, double *work) {
    double *weights = work, *image = work + n, norm = 0;
    for (Size i = 0; i < n; i++) weights[i] = 1, image[i] = 0;
    for (int step = 0; step < 5; step++) {
        for (Size i = 0; i < n; i++) weights[i] += image[i], image[i] = 0;
        for (Size j = 0; j < n; j++)
            for (Size i = 0; i < n; i++) image[i] += fabs(times * transposed[j * n + i]) * weights[j];
    }
    for (Size i = 0; i < n; i++)
        if (!(image[i] / weights[i] <= norm)) norm = image[i] / weights[i];
    return norm;
}

HOT void integrate_diffusion(const double *transposed, const double *density, Size n,
                             double duration, double *total, double *work) {
    Size size = n * n;
    double *generator = work, *growth = work + size; /* growth is Φ - I */
    double *power = work + 2 * size, *term = work + 3 * size;
    double *first = work + 4 * size, *second = work + 5 * size;
    double norm = balanced_norm(transposed, n, duration, work + 6 * size);
    int doublings = 0;
    if (isfinite(norm) && norm >= SERIES_RADIUS) frexp(norm / SERIES_RADIUS, &doublings);
    double step = ldexp(duration, -doublings);
    for (Size i = 0; i < n; i++)
        for (Size j = 0; j < n; j++) {
            Size at = i * n + j;
            growth[at] = power[at] = generator[at] = step * transposed[j * n + i];
            total[at] = term[at] = step * density[at];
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
    for (Size i = 0; i < n; i++)
        for (Size j = 0; j < i; j++)
            total[i * n + j] = total[j * n + i] = (total[i * n + j] + total[j * n + i]) / 2;
}
