/* Dense products, and the matrix functions of the exponential integrator.
 *
 * Matrices are stored by rows, `stride` doubles apart. The stride is a multiple of LANES, and
 * the padding is zero. A cloud has one point in each row, so operators are kept transposed.
 */
#ifndef FMUKF_MATRIX_H
#define FMUKF_MATRIX_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { LANES = 4, BANDED_SIZE = 32 }; /* from this size on, it pays to look for zeros */

/* Compile a function for AVX2 and FMA too, where the loader can choose between versions. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define VECTORISED
#endif

/* Keeps a short loop whole, so that the compiler makes one vector operation of it. */
#ifdef __GNUC__
#define ACROSS_LANES _Pragma("GCC unroll 1")
#else
#define ACROSS_LANES
#endif

/* The first aligned place in a block that has LANES doubles to spare. */
static inline double *aligned(void *block) {
    const size_t bytes = LANES * sizeof(double);
    return (double *)((char *)block + (bytes - (uintptr_t)block % bytes) % bytes);
}

/* result = base + factor * left * right, where `right` is (size, size). `base` may be NULL for
 * zero, or be `result`. */
void multiply_add(size_t rows, size_t size, size_t stride, double *result, const double *base,
                  double factor, const double *left, const double *right);

/* Rung k holds exp(A) - I and phi_1(A) to phi_PHIS(A), for A = 2^k unit J. */
enum { PHIS = 5, MOST_RUNGS = 32 };

typedef struct {
    size_t size, stride;
    const double *jacobian, *sizes; /* the sizes of the states scale the coordinates */
    double norm;
    double unit;
    int low, high; /* the rungs in store; none if low > high */
    int capacity;
    double *rungs[MOST_RUNGS];
} Ladder;

void ladder_start(Ladder *ladder, double unit); /* once the fields above `unit` are set */
bool ladder_reach(Ladder *ladder, int low, int high);
const double *ladder_phi(const Ladder *ladder, int rung, int order);
void ladder_mix(const Ladder *ladder, int rung, const double *weights, int count, double *result);
double ladder_products(double norm_times_step);
void ladder_free(Ladder *ladder);

#endif
