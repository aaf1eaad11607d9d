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

/* One block of the result. Its shape is a constant, so the sums stay in registers. */
INLINE void tile(const Product *product, size_t row, size_t column, int rows, int vectors) {
    const size_t stride = product->stride;
    const double *left = product->left + row * stride, *right = product->right + column;
    Vector sums[TILE_ROWS][TILE_VECTORS];
    UNROLLED for (int i = 0; i < rows; i++)
        UNROLLED for (int j = 0; j < vectors; j++) sums[i][j] = (Vector){0};
    for (size_t k = 0; k < product->size; k++, right += stride)
        UNROLLED for (int i = 0; i < rows; i++)
            UNROLLED for (int j = 0; j < vectors; j++)
                sums[i][j] += left[i * stride + k] * ((const Vector *)right)[j];
    UNROLLED for (int i = 0; i < rows; i++)
        UNROLLED for (int j = 0; j < vectors; j++) {
            size_t at = (row + i) * stride + column + j * WIDTH;
            Vector sum = product->factor * sums[i][j];
            if (product->base) sum += *(const Vector *)(product->base + at);
            *(Vector *)(product->result + at) = sum;
        }
}

INLINE void panel(const Product *product, size_t rows, size_t column, int vectors) {
    size_t row = 0;
    for (; row + TILE_ROWS <= rows; row += TILE_ROWS) tile(product, row, column, TILE_ROWS, vectors);
    if (rows - row >= 2) {
        tile(product, row, column, 2, vectors);
        row += 2;
    }
    if (row < rows) tile(product, row, column, 1, vectors);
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
