/* Clouds of points: sigma points and finite differences, and what their images tell. */
#include <math.h>
#include <string.h>

#include "kernels.h"

#define RESOLVED 2e-8 /* explained in _reference.py */

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

static inline double column_std(Rows rows, Size j) {
    double variance = 0;
    for (Size r = 0; r < rows.count; r++) {
        double entry = rows.at[r * rows.width + j];
        variance += entry * entry;
    }
    return sqrt(variance);
}

/* Returns the spread, which it may have widened. */
HOT double sigma_points(const double *restrict mean, const double *restrict root, Size n,
                        double spread, double *restrict points) {
    if (spread < 1) {
        double ratio = 0;
        for (Size j = 0; j < n; j++) {
            double std = column_std((Rows){root, n, n}, j);
            if (std > 0) ratio = larger(ratio, fabs(mean[j]) / std);
        }
        spread = smaller(larger(sqrt(RESOLVED * ratio), spread), 1);
    }
    for (Size j = 0; j < n; j++) points[j] = mean[j];
    for (Size i = 0; i < n; i++) {
        double *ahead = points + (2 * i + 1) * n, *behind = ahead + n;
        for (Size j = 0; j < n; j++) {
            /* Rounded so that the two points of a pair lie exactly opposite each other. */
            double size = fabs(mean[j]), offset = spread * root[i * n + j];
            offset = copysign((size + fabs(offset)) - size, offset);
            ahead[j] = mean[j] + offset;
            behind[j] = mean[j] - offset;
        }
    }
    return spread;
}

HOT void moments(Rows values, double spread, double centre, double *restrict mean,
                 double *restrict rows) {
    Size n = values.width;
    const double *restrict first = values.at;
    double weight = 0.5 / (spread * spread), root_weight = sqrt(weight), *total = mean;
    double share = 1.0 / (double)(values.count - 1), centre_weight = sqrt(fabs(centre)) * weight;
    for (Size j = 0; j < n; j++) total[j] = 0;
    for (Size r = 1; r + 1 < values.count; r += 2)
        for (Size j = 0; j < n; j++)
            total[j] += (first[r * n + j] - first[j]) + (first[(r + 1) * n + j] - first[j]);
    for (Size r = 1; r < values.count; r++)
        for (Size j = 0; j < n; j++)
            rows[r * n + j] = root_weight * ((first[r * n + j] - first[j]) - total[j] * share);
    for (Size j = 0; j < n; j++) {
        rows[j] = centre_weight * total[j];
        mean[j] = first[j] + weight * total[j];
    }
}

void perturb(const double *mean, Rows rows, const double *limits, double perturbation, int central,
             double *points) {
    Size n = rows.width;
    const double *lower = limits, *upper = limits + n, *scales = limits + 2 * n;
    for (Size r = 0; r <= (central ? 2 * n : n); r++)
        for (Size j = 0; j < n; j++) points[r * n + j] = mean[j];
    for (Size j = 0; j < n; j++) {
        double x = mean[j], size = fabs(x), std = column_std(rows, j);
        double longest = larger(std, perturbation * perturbation * size);
        double step = smaller(perturbation * larger(size, std), longest);
        if (!(step > 0)) step = perturbation * scales[j];
        double above = smaller(x + step, larger(upper[j], x));
        double below = larger(x - step, smaller(lower[j], x));
        if (central) { /* at a bound both points lie on one side, which is still second order */
            if (4 * (x - below) < above - x) below = x + (above - x) / 2;
            else if (4 * (above - x) < x - below) above = x - (x - below) / 2;
            points[(2 * j + 1) * n + j] = above;
            points[(2 * j + 2) * n + j] = below;
        } else {
            points[(j + 1) * n + j] = 2 * (above - x) >= x - below ? above : below;
        }
    }
}

HOT void slopes(Rows points, Rows values, double *restrict value, double *restrict transposed) {
    Size n = points.width, width = values.width;
    int central = points.count == 2 * n + 1;
    for (Size k = 0; k < width; k++) value[k] = values.at[k];
    for (Size j = 0; j < n; j++) {
        Size first = central ? 2 * j + 1 : j + 1, second = central ? 2 * j + 2 : 0;
        double a = points.at[first * n + j] - points.at[j], p = a != 0 ? 1 / a : 0;
        double b = points.at[second * n + j] - points.at[j], q = b != 0 ? 1 / b : 0;
        if (a != 0 && b != 0 && a != b) p *= b / (b - a), q *= a / (a - b); /* a parabola's slope */
        else if (a != 0) q = 0;
        for (Size k = 0; k < width; k++)
            transposed[j * width + k] = p * (values.at[first * width + k] - value[k]) +
                                        q * (values.at[second * width + k] - value[k]);
    }
}

/* Returns the number of points that moved. */
Size clip(double *points, Size count, Size width, const double *lower, const double *upper,
          Size n) {
    Size moved = 0;
    for (Size r = 0; r < count; r++) {
        double *point = points + r * width;
        int outside = 0;
        for (Size j = 0; j < n; j++) {
            if (point[j] < lower[j]) point[j] = lower[j], outside = 1;
            if (point[j] > upper[j]) point[j] = upper[j], outside = 1;
        }
        moved += outside;
    }
    return moved;
}
