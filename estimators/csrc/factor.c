/* Square roots of covariances, and the Kalman correction, by modified Gram-Schmidt. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "kernels.h"
#include "lanes.h"

#define DEPENDENT 1e-14 /* these four are explained in _reference.py */
#define CANCELLED 1e-12
#define EXHAUSTED 2e-15
#define RUNAWAY 1e9
#define LOG_TWO_PI 1.8378770664093453

HOT void gram(Rows rows, double *restrict product) {
    Size n = rows.width;
    memset(product, 0, (size_t)(n * n) * sizeof(double));
    for (Size r = 0; r < rows.count; r++) {
        const double *restrict row = rows.at + r * n;
        for (Size i = 0; i < n; i++)
            if (row[i] != 0)
                for (Size j = i; j < n; j++) product[i * n + j] += row[i] * row[j];
    }
    for (Size i = 0; i < n; i++)
        for (Size j = 0; j < i; j++) product[i * n + j] = product[j * n + i];
}

HOT void square_root(const double *matrix, Size n, double *restrict rows, double *restrict work) {
    double *rest = work, *pending = work + n * n; /* the variance, or 0 once a column is done */
    int finite = 1;
    for (Size i = 0; i < n * n; i++) finite &= isfinite(rest[i] = matrix[i]) != 0;
    for (Size i = 0; i < n * n; i++) rows[i] = finite ? 0 : NAN;
    for (Size i = 0; i < n; i++) pending[i] = matrix[i * n + i];
    for (Size step = 0; finite && step < n; step++) {
        Size pivot = -1;
        double best = EXHAUSTED, *row = rows + step * n;
        for (Size i = 0; i < n; i++) {
            double share = pending[i] > 0 ? rest[i * n + i] / pending[i] : 0;
            if (share > best) best = share, pivot = i;
        }
        if (pivot < 0) return;
        double size = sqrt(rest[pivot * n + pivot]);
        for (Size j = 0; j < n; j++) row[j] = pending[j] > 0 ? rest[pivot * n + j] / size : 0;
        pending[pivot] = 0;
        for (Size i = 0; i < n; i++)
            if (row[i] != 0)
                for (Size j = 0; j < n; j++) rest[i * n + j] -= row[i] * row[j];
    }
}

/* A matrix column by column, each padded with zeros to whole lanes. Where `negative` is set, the
 * first row counts with a minus sign. */
typedef struct {
    double *at, *least; /* least: the variance of each column below which it is round-off */
    Size length, width;
    int negative;
} Columns;

Size elimination_work(Size rows, Size columns) { return (padded(rows) + 3) * columns + LANES; }

INLINE Columns blank(Size rows, Size width, int negative, double *work) {
    double *first = work + width;
    first += (0 - (uintptr_t)first) % sizeof(Lanes) / sizeof(double); /* aligned, for speed */
    Columns columns = {first, work, padded(rows), width, negative};
    memset(columns.at, 0, (size_t)(columns.length * width) * sizeof(double));
    return columns;
}

INLINE void place(Columns *columns, Rows rows, Size top, Size left, Size skipped) {
    for (Size j = 0; j < rows.width; j++) {
        double *column = columns->at + (left + j) * columns->length + top;
        for (Size r = skipped; r < rows.count; r++) column[r] = rows.at[r * rows.width + j];
    }
}

INLINE double dot(const double *a, const double *b, Size length) {
    Lanes sum = all(0);
    for (Size r = 0; r < length; r += LANES) sum = add_product(sum, load(a + r), load(b + r));
    return total_of(sum);
}

/* The covariances of column j with those from j to `end`, over their first `length` rows. */
INLINE void covariances(const Columns *columns, Size j, Size end, Size length, double *row) {
    Size stride = columns->length, count = end - j, k = 0;
    const double *column = columns->at + j * stride;
    for (; k + 4 <= count; k += 4) { /* four sums at once keep the processor busy */
        Lanes sum[4] = {0};
        for (Size r = 0; r < length; r += LANES)
            for (int i = 0; i < 4; i++)
                sum[i] = add_product(sum[i], load(column + r), load(column + (k + i) * stride + r));
        for (int i = 0; i < 4; i++) row[k + i] = total_of(sum[i]);
    }
    for (; k < count; k++) row[k] = dot(column, column + k * stride, length);
    if (columns->negative)
        for (k = 0; k < count; k++) row[k] -= 2 * column[0] * column[k * stride];
}

INLINE void subtract(double *from, const double *column, double times, Size length) {
    for (Size r = 0; r < length; r += LANES)
        store(from + r, add_product(load(from + r), all(-times), load(column + r)));
}

/* Note the round-off level of some columns, before others are taken out of them. */
INLINE void set_least(Columns *columns, Size from, Size to, const double *floor) {
    for (Size j = from; j < to; j++) {
        const double *column = columns->at + j * columns->length;
        double least = DEPENDENT * DEPENDENT * dot(column, column, columns->length);
        double given = floor ? floor[j - from] * floor[j - from] : 0;
        columns->least[j] = given > least ? given : least;
    }
}

/* The place of a column's only entry other than zero, or -1. */
INLINE Size only_entry(const double *column, Size length) {
    Size place = -1;
    for (Size r = 0; r < length; r++) {
        if (column[r] != 0 && place >= 0) return -1;
        if (column[r] != 0) place = r;
    }
    return place;
}

enum { OWN, NONE, NEGATIVE };

/* Take column j out of the later ones. Writes its row of the root from the diagonal on, unless
 * the column has no variance of its own. */
INLINE int eliminate(Columns *columns, Size j, double *row) {
    Size length = columns->length;
    const double *column = columns->at + j * length;
    double pivot;
    covariances(columns, j, j + 1, length, &pivot);
    double limit = columns->least[j] + (columns->negative ? CANCELLED * column[0] * column[0] : 0);
    if (pivot <= limit && !isinf(pivot)) return pivot < -limit ? NEGATIVE : NONE;
    double size = row[0] = sqrt(pivot);
    Size only = only_entry(column, length);
    if (only >= 0) { /* as in rows that are triangular already: the row moves over as it is */
        for (Size k = j + 1; k < columns->width; k++) {
            double *entry = columns->at + k * length + only;
            row[k - j] = column[only] < 0 ? -*entry : *entry;
            *entry = 0;
        }
        return OWN;
    }
    while (length > LANES && dot(column + length - LANES, column + length - LANES, LANES) == 0)
        length -= LANES;
    covariances(columns, j, columns->width, length, row);
    row[0] = size;
    double inverse = 1 / size;
    for (Size k = j + 1; k < columns->width; k++) {
        double *later = columns->at + k * columns->length;
        if (row[k - j] != 0) subtract(later, column, row[k - j] / pivot, length);
        row[k - j] *= inverse;
    }
    return OWN;
}

/* The root of the columns from `first` on. Returns 0 if their covariance is indefinite. */
INLINE int finish(Columns *columns, Size first, const double *floor, double *root) {
    Size n = columns->width - first;
    memset(root, 0, (size_t)(n * n) * sizeof(double));
    set_least(columns, first, columns->width, floor);
    for (Size j = 0; j < n; j++)
        if (eliminate(columns, first + j, root + j * n + j) == NEGATIVE) return 0;
    return 1;
}

HOT int triangularise(Rows rows, Rows noise, const double *floor, int negative, double *root,
                      double *work) {
    for (int indefinite = 0;; indefinite = 1) {
        Size count = rows.count + noise.count;
        Columns columns = blank(count, rows.width, negative && !indefinite, work);
        place(&columns, rows, 0, 0, indefinite);
        place(&columns, noise, rows.count, 0, 0);
        if (finish(&columns, 0, floor, root) || indefinite) return indefinite;
    }
}

/* Take the measurements in one after another. Returns 0 if their covariance is indefinite. */
INLINE int condition(Columns *columns, const Prediction *before, const Correction *after,
                     double *work) {
    Size m = before->output_rows.width, width = columns->width;
    double *row = work, *shift = work + width, nis = 0, log_likelihood = 0;
    memset(shift, 0, (size_t)width * sizeof(double));
    set_least(columns, 0, m, before->floor);
    after->events[OUTLIERS] = after->events[REDUNDANT] = after->events[LOST] = 0;
    after->events[IDLE] = 1;
    for (Size j = 0; j < m; j++) {
        double innovation = before->measurements[j] - before->predicted[j];
        double variance = after->innovation_covariance[j * m + j];
        after->used[j] = 0;
        if (variance < 0) return 0;
        if (isnan(before->measurements[j])) continue;
        double std = variance > 0 ? sqrt(variance) : INFINITY;
        if (fabs(before->predicted[j]) / RUNAWAY > fabs(before->measurements[j]) + std)
            after->events[LOST]++;
        if (fabs(innovation) > before->gate * std) {
            after->events[OUTLIERS]++;
            continue;
        }
        int outcome = eliminate(columns, j, row);
        if (outcome == NEGATIVE) return 0;
        if (outcome == NONE) {
            after->events[REDUNDANT]++;
            continue;
        }
        double whitened = (innovation - shift[j]) / row[0];
        for (Size k = j + 1; k < width; k++) shift[k] += whitened * row[k - j];
        nis += whitened * whitened;
        log_likelihood -= log(row[0]) + 0.5 * (whitened * whitened + LOG_TWO_PI);
        after->used[j] = 1;
        after->events[IDLE] = 0;
    }
    for (Size k = m; k < width; k++) after->mean[k - m] = before->mean[k - m] + shift[k];
    *after->nis = after->events[IDLE] ? NAN : nis;
    *after->log_likelihood = log_likelihood;
    return 1;
}

/* Returns whether any event is worth reporting. */
HOT int correct(const Prediction *before, const Correction *after, double *work) {
    Size m = before->output_rows.width, width = m + before->rows.width, count = before->rows.count;
    double *events = after->events, *S = after->innovation_covariance;
    for (int indefinite = 0;; indefinite = 1) {
        int negative = before->negative && !indefinite;
        Columns columns = blank(count + before->noise.count, width, negative, work + 2 * width);
        place(&columns, before->output_rows, 0, 0, indefinite);
        place(&columns, before->rows, 0, m, indefinite);
        place(&columns, before->noise, count, 0, 0);
        for (Size i = 0; i < m; i++) {
            covariances(&columns, i, m, columns.length, S + i * m + i);
            for (Size j = 0; j < i; j++) S[i * m + j] = S[j * m + i];
        }
        events[INDEFINITE] = indefinite;
        int definite =
            condition(&columns, before, after, work) && finish(&columns, m, NULL, after->root);
        if (definite || indefinite) break;
    }
    int eventful = 0;
    for (int kind = 0; kind < EVENT_KINDS; kind++) eventful |= events[kind] != 0;
    return eventful;
}
