/* Keeps the nodes' weights suited to the data. The generator has found the first ones. */
#include "fastadmm.h"

#define MOST_PASSES 10
#define LEAST_WEIGHT ((REAL)1e-18) /* so that products of two stay within single precision */

/* Raise each node's peak to the largest weighted square among its entries in one matrix. */
static void raise_peaks(const OSQPWorkspace *w, const Columns *matrix, OSQPInt top, REAL *peaks) {
    for (OSQPInt j = 0; j < w->n; j++)
        for (OSQPInt p = matrix->starts[j]; p < matrix->starts[j + 1]; p++) {
            const OSQPInt i = top + matrix->rows[p];
            const REAL entry = matrix->values[p];
            const REAL square = (entry * w->weights[i]) * (entry * w->weights[j]);
            peaks[i] = larger(peaks[i], square);
            peaks[j] = larger(peaks[j], square);
        }
}

/* Ruiz's iteration, if the matrices have changed. It mostly ends after one pass. */
void fastadmm_equilibrate(OSQPWorkspace *w) {
    REAL *peaks = w->step;
    for (int pass = 0; pass < MOST_PASSES && w->has_new_matrices; pass++) {
        fill(peaks, 0, w->n + w->m);
        raise_peaks(w, &w->P, 0, peaks);
        raise_peaks(w, &w->A, w->n, peaks);
        w->has_new_matrices = 0;
        for (OSQPInt k = 0; k < w->n + w->m; k++)
            if (peaks[k] > 4 || (peaks[k] < (REAL)0.25 && peaks[k] > 0)) {
                w->weights[k] =
                    clipped(w->weights[k] / SQRT(peaks[k]), LEAST_WEIGHT, 1 / LEAST_WEIGHT);
                w->has_new_matrices = 1;
                w->factored = NOTHING;
            }
    }
    w->has_new_matrices = 0;
}

/* A's entries leave one factor between the variables and the rows open. It is chosen so that the
 * costs and the bounds have one size, unless that would make P's entries larger than 1. */
void fastadmm_balance(OSQPWorkspace *w) {
    REAL costs = 0, roots = 0, count = 0, curvature = 0, factor;
    REAL *peaks = w->step;
    fastadmm_equilibrate(w);
    fill(peaks, 0, w->n);
    raise_peaks(w, &w->P, 0, peaks);
    for (OSQPInt j = 0; j < w->n; j++) {
        costs += ABS(w->q[j]) * SQRT(w->weights[j]) / (REAL)w->n;
        curvature = larger(curvature, SQRT(peaks[j]));
    }
    for (OSQPInt i = 0; i < w->m; i++) {
        const REAL bound = smaller(ABS(w->lower[i]), ABS(w->upper[i]));
        if (bound > 0 && is_bound(bound)) { /* a mean of fourth roots resists a few huge bounds */
            roots += SQRT(SQRT(bound * SQRT(w->weights[w->n + i])));
            count += 1;
        }
    }
    factor = count > 0 ? count / roots : 0;
    factor = larger(costs * (factor * factor) * (factor * factor), curvature);
    if (!(factor > LEAST_WEIGHT && factor < 1 / LEAST_WEIGHT)) return;
    for (OSQPInt k = 0; k < w->n + w->m; k++)
        w->weights[k] = clipped(w->weights[k] * (k < w->n ? 1 / factor : factor), LEAST_WEIGHT,
                                1 / LEAST_WEIGHT);
    w->factored = NOTHING;
}
