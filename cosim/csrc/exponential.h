/* What exponential.c, which takes a step, shares with exponential_error.c, which judges it. */
#ifndef FMUKF_EXPONENTIAL_H
#define FMUKF_EXPONENTIAL_H

#include "engine.h"

enum { NO_RUNG = -100000 };

typedef struct {
    double at[PHIS]; /* coefficients, in the share of the step */
} Polynomial;

typedef struct {
    int rung, fading; /* on the ladder: of the step, and of the time in which its errors fade */
    double step, left;
    bool checked;                      /* the corrected states are evaluated too */
    bool any_unfit;                    /* J does not hold for some state of some row */
    Polynomial newton[MOST_ORDER + 1]; /* the products of (t - t_j) over the first k nodes */
} Attempt;

static inline size_t count_of(const Cloud *cloud) { return cloud->rows * cloud->stride; }

static inline void apply(const Cloud *cloud, double *result, const double *base, double factor,
                         const double *vectors, const double *operator) {
    multiply_add(cloud->rows, cloud->size, cloud->stride, result, base, factor, vectors, operator);
}

static inline Polynomial times_line(const Polynomial *polynomial, double slope, double offset) {
    Polynomial product;
    for (int k = 0; k < PHIS; k++)
        product.at[k] = offset * polynomial->at[k] + (k ? slope * polynomial->at[k - 1] : 0);
    return product;
}

const double *integral(Engine *e, const Attempt *attempt, const Polynomial *source, int degree,
                       int halvings);

int fading_rung(const Engine *e, const Attempt *attempt);
double correction_error(Engine *e, const Attempt *attempt, const double *change, const double *seen,
                        const double *expected);
double truncation_error(Engine *e, Attempt *attempt);

#endif
