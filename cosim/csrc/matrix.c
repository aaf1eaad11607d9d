/* A matrix product for small sizes, where a BLAS call would cost more than the arithmetic. */
#include <stdlib.h> /* first, for __GLIBC__ */
#include <string.h>

#include "matrix.h"

#ifdef __GNUC__
typedef double Vector __attribute__((vector_size(LANES * sizeof(double)), aligned(8), may_alias));
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 4")
enum { WIDTH = LANES };
#else
typedef double Vector;
#define INLINE static __forceinline
#define UNROLLED
enum { WIDTH = 1 };
#endif

enum { TILE_ROWS = 4, TILE_VECTORS = 3 };

typedef struct {
    size_t size, stride;
    double *result;
    const double *base, *left, *right;
    double factor;
} Product;

#define EACH_SUM(i, j) \
    UNROLLED for (int i = 0; i < rows; i++) UNROLLED for (int j = 0; j < vectors; j++)

/* One block of the result. Its shape is a constant, so the sums stay in registers. */
INLINE void tile(const Product *product, size_t row, size_t column, int rows, int vectors,
                 size_t first, size_t end) {
    const size_t stride = product->stride;
    const double *left = product->left + row * stride;
    const double *right = product->right + first * stride + column;
    Vector sums[TILE_ROWS][TILE_VECTORS];
    EACH_SUM(i, j) sums[i][j] = (Vector){0};
    for (size_t k = first; k < end; k++, right += stride)
        EACH_SUM(i, j) sums[i][j] += left[i * stride + k] * ((const Vector *)right)[j];
    EACH_SUM(i, j) {
        size_t at = (row + i) * stride + column + j * WIDTH;
        Vector sum = product->factor * sums[i][j];
        if (product->base) sum += *(const Vector *)(product->base + at);
        *(Vector *)(product->result + at) = sum;
    }
}

INLINE bool is_zero(const double *values, int count) {
    for (int i = 0; i < count; i++)
        if (values[i] != 0) return false;
    return true;
}

/* Some columns of the result. The zeros above and below a band in `right` are skipped. */
INLINE void panel(const Product *product, size_t rows, size_t column, int vectors) {
    const double *right = product->right + column;
    size_t row = 0, first = 0, end = product->size;
    if (product->size >= BANDED_SIZE) {
        while (first < end && is_zero(right + first * product->stride, vectors * WIDTH)) first++;
        while (first < end && is_zero(right + (end - 1) * product->stride, vectors * WIDTH)) end--;
    }
    for (; row + TILE_ROWS <= rows; row += TILE_ROWS)
        tile(product, row, column, TILE_ROWS, vectors, first, end);
    if (rows - row >= 2) {
        tile(product, row, column, 2, vectors, first, end);
        row += 2;
    }
    if (row < rows) tile(product, row, column, 1, vectors, first, end);
}

VECTORISED
static void multiply(const Product *given, size_t rows) {
    const Product product = *given;
    size_t column = 0;
    for (; column + TILE_VECTORS * WIDTH <= product.stride; column += TILE_VECTORS * WIDTH)
        panel(&product, rows, column, TILE_VECTORS);
    if (product.stride - column == 2 * WIDTH)
        panel(&product, rows, column, 2);
    else if (column < product.stride)
        panel(&product, rows, column, 1);
}

void multiply_add(size_t rows, size_t size, size_t stride, double *result, const double *base,
                  double factor, const double *left, const double *right) {
    multiply(&(Product){size, stride, result, base, left, right, factor}, rows);
}
