/* The arithmetic of Gaussian filters, one run at a time. estimators/algebra.py says what each
 * kernel computes, and estimators/_reference.py is its twin in NumPy. Matrices are row-major. */
#ifndef FMUKF_KERNELS_H
#define FMUKF_KERNELS_H

#include <stddef.h>

typedef ptrdiff_t Size;

/* The hot loops get an AVX2 copy where the loader can choose. Neither copy fuses a multiplication
 * with an addition, so both give the same bits. */
#if defined(__x86_64__) && defined(__gnu_linux__) && !defined(__clang__) && __GNUC__ >= 8 && \
    !defined(__SANITIZE_ADDRESS__)
#include <features.h>
#ifdef __GLIBC__
#define HOT __attribute__((target_clones("avx2", "default")))
#endif
#endif
#ifndef HOT
#define HOT
#endif

#ifdef _MSC_VER
#define restrict __restrict
#endif

/* `count` rows of `width` numbers. */
typedef struct {
    const double *at;
    Size count, width;
} Rows;

/* factor.c */
void gram(Rows rows, double *product);
void square_root(const double *matrix, Size n, double *rows, double *work); /* n² + n of work */
Size elimination_work(Size rows, Size columns);
int triangularise(Rows rows, Rows noise, const double *floor, int negative, double *root,
                  double *work);

typedef struct {
    const double *mean, *predicted, *measurements, *floor;
    Rows rows, output_rows, noise;
    int negative;
    double gate;
} Prediction;

enum { OUTLIERS, REDUNDANT, INDEFINITE, IDLE, LOST, EVENT_KINDS };

typedef struct {
    double *mean, *root, *innovation_covariance, *nis, *log_likelihood, *events;
    unsigned char *used;
} Correction;

int correct(const Prediction *before, const Correction *after, double *work);

/* points.c */
double sigma_points(const double *mean, const double *root, Size n, double spread, double *points);
void moments(Rows values, double spread, double centre, double *mean, double *rows);
void perturb(const double *mean, Rows rows, const double *limits, double perturbation, int central,
             double *points);
void slopes(Rows points, Rows values, double *value, double *transposed);
Size clip(double *points, Size count, Size width, const double *lower, const double *upper, Size n);

/* diffusion.c */
Size diffusion_work(Size n);
void integrate_diffusion(const double *transposed, const double *density, Size n, double duration,
                         double *integral, double *work);

#endif
