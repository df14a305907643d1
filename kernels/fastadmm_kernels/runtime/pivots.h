/* The repair of a factor's pivots, which the kernels share with generated code. */
#ifndef FASTADMM_PIVOTS_H
#define FASTADMM_PIVOTS_H

#ifndef REAL
#define REAL double
#endif

/* A smaller pivot, relative to its diagonal entry, is rounding. Dividing by it would send a
 * solution far along a null direction, such as the difference of two equal columns. */
static const REAL LEAST_PIVOT = (REAL)(sizeof(REAL) == sizeof(double) ? 1e-15 : 2e-7);

/* A pivot has the sign of its diagonal entry. One that rounding has taken is replaced. */
static inline REAL repaired_pivot(REAL pivot, REAL entry) {
    const REAL ratio = pivot / entry;
    return ratio > LEAST_PIVOT ? pivot : ratio < -1 ? -pivot : entry;
}

#endif
