/* The block soft threshold of groups that have one width. */
#ifndef FASTADMM_GROUPS_H
#define FASTADMM_GROUPS_H

#include "vectors.h"

enum { EVEN_BATCH = 64 }; /* groups at the most, whose roots are taken together */

static inline double kept_share(double squared_norm, double threshold) {
    double share = 1 - threshold / (sqrt(squared_norm) + 1e-300);
    return share < 0 ? 0 : share;
}

/* With a constant width, the compiler unrolls it and takes several groups in one register. */
UNROLLED void shrink_width(
    const double *v, const double *thresholds, double *out, ptrdiff_t groups, ptrdiff_t width) {
    double keep[EVEN_BATCH];
    for (ptrdiff_t k = 0; k < groups; k++) {
        const double *group = v + k * width;
        double lanes[4] = {0}, total = 0;
        ptrdiff_t i = 0;
        for (; width >= 8 && i + 4 <= width; i += 4)
            for (int j = 0; j < 4; j++) lanes[j] += group[i + j] * group[i + j];
        for (; i < width; i++) total += group[i] * group[i];
        keep[k] = width >= 8 ? total + ((lanes[0] + lanes[2]) + (lanes[1] + lanes[3])) : total;
    }
    for (ptrdiff_t k = 0; k < groups; k++) keep[k] = kept_share(keep[k], thresholds[k]);
    /* `out` is either `v` itself or apart from it. */
    INDEPENDENT_PASSES for (ptrdiff_t k = 0; k < groups; k++) {
        /* The next batch, since two passes over this one leave the memory idle. */
        for (ptrdiff_t i = 0; width >= 6 && i < width; i += 8) prefetch(v + (groups + k) * width + i);
        for (ptrdiff_t i = k * width; i < (k + 1) * width; i++) out[i] = keep[k] * v[i] + 0.0;
    }
}

/* Pairs wait on their roots and not on memory, and one pass lets the two overlap. */
UNROLLED void shrink_pairs(
    const double *v, const double *thresholds, double *out, ptrdiff_t groups) {
    INDEPENDENT_PASSES for (ptrdiff_t k = 0; k < groups; k++) {
        double a = v[2 * k], b = v[2 * k + 1], keep = kept_share(a * a + b * b, thresholds[k]);
        out[2 * k] = keep * a + 0.0;
        out[2 * k + 1] = keep * b + 0.0;
    }
}

WIDE void shrink_even(const double *v, const double *thresholds, double *out, ptrdiff_t groups,
                      ptrdiff_t width) {
    switch (width) {
    case 2: shrink_pairs(v, thresholds, out, groups); break;
    case 3: shrink_width(v, thresholds, out, groups, 3); break;
    case 4: shrink_width(v, thresholds, out, groups, 4); break;
    case 5: shrink_width(v, thresholds, out, groups, 5); break;
    case 6: shrink_width(v, thresholds, out, groups, 6); break;
    case 7: shrink_width(v, thresholds, out, groups, 7); break;
    default: shrink_width(v, thresholds, out, groups, width);
    }
}

#endif
