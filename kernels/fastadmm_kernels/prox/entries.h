/* The soft threshold and the projection on a box. */
#ifndef FASTADMM_ENTRIES_H
#define FASTADMM_ENTRIES_H

#include "vectors.h"

/* `out` is either `v` itself or apart from it. NaN passes through both. */

WIDE void clip_evenly(const double *v, double lower, double upper, double *out, ptrdiff_t n) {
    INDEPENDENT_PASSES for (ptrdiff_t i = 0; i < n; i++) {
        double x = lower > v[i] ? lower : v[i];
        out[i] = upper < x ? upper : x;
    }
}

WIDE void clip_each(const double *v, const double *lower, const double *upper, double *out,
                    ptrdiff_t n) {
    INDEPENDENT_PASSES for (ptrdiff_t i = 0; i < n; i++) {
        double x = lower[i] > v[i] ? lower[i] : v[i];
        out[i] = upper[i] < x ? upper[i] : x;
    }
}

WIDE void shrink_evenly(const double *v, double threshold, double *out, ptrdiff_t n) {
    INDEPENDENT_PASSES for (ptrdiff_t i = 0; i < n; i++) {
        double x = -threshold > v[i] ? -threshold : v[i];
        out[i] = v[i] - (threshold < x ? threshold : x);
    }
}

#endif
