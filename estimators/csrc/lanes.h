/* Four doubles at a time: a vector where the compiler has them, and else a plain array. */
#ifndef FMUKF_LANES_H
#define FMUKF_LANES_H

#include <string.h>

#include "kernels.h"

#define LANES 4

#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wpsabi" /* no vector crosses a call: all of these are inlined */
#define INLINE static inline __attribute__((always_inline))
typedef double Lanes __attribute__((vector_size(LANES * sizeof(double))));
#define LANE(lanes, index) (lanes)[index]
#define add_product(sum, a, b) ((sum) + (a) * (b))
INLINE Lanes all(double value) { return (Lanes){value, value, value, value}; }
#else
#define INLINE static inline
typedef struct {
    double at[LANES];
} Lanes;
#define LANE(lanes, index) (lanes).at[index]
INLINE Lanes add_product(Lanes sum, Lanes a, Lanes b) {
    for (int lane = 0; lane < LANES; lane++) sum.at[lane] += a.at[lane] * b.at[lane];
    return sum;
}
INLINE Lanes all(double value) { return (Lanes){{value, value, value, value}}; }
#endif

INLINE Lanes load(const double *from) {
    Lanes lanes;
    memcpy(&lanes, from, sizeof lanes);
    return lanes;
}

#define store(to, lanes) memcpy(to, (Lanes[]){lanes}, sizeof(Lanes))

#define total_of(lanes) ((LANE(lanes, 0) + LANE(lanes, 2)) + (LANE(lanes, 1) + LANE(lanes, 3)))

/* The count rounded up to whole lanes, and at least one lane. */
INLINE Size padded(Size count) { return count ? (count + LANES - 1) / LANES * LANES : LANES; }

#endif
