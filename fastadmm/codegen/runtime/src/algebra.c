/* The products with P and A, and the factor that every method shares. */
#include "fastadmm.h"
#include "pivots.h"

/* Writes Ax to the image. */
void fastadmm_multiply_rows(OSQPWorkspace *w, const REAL *x) {
    const Columns A = w->A;
    REAL *image = w->image;
    fill(image, 0, w->m);
    for (OSQPInt j = 0; j < w->n; j++) {
        const REAL entry = x[j];
        for (OSQPInt p = A.starts[j]; p < A.starts[j + 1]; p++)
            image[A.rows[p]] += A.values[p] * entry;
    }
}

/* Writes Ax and Px. */
void fastadmm_multiply_x(OSQPWorkspace *w, const REAL *x) {
    const Columns P = w->P;
    REAL *curved = w->curved;
    fastadmm_multiply_rows(w, x);
    for (OSQPInt j = 0; j < w->n; j++) {
        const REAL entry = x[j];
        REAL sum = 0;
        curved[j] = 0;
        for (OSQPInt p = P.starts[j]; p < P.starts[j + 1]; p++) {
            curved[P.rows[p]] += P.values[p] * entry;
            sum += P.values[p] * x[P.rows[p]];
        }
        curved[j] = sum; /* the diagonal counts once */
    }
}

/* Writes A'y. */
void fastadmm_multiply_y(OSQPWorkspace *w, const REAL *y) {
    const Columns A = w->A;
    for (OSQPInt j = 0; j < w->n; j++) {
        REAL sum = 0;
        for (OSQPInt p = A.starts[j]; p < A.starts[j + 1]; p++) sum += A.values[p] * y[A.rows[p]];
        w->pull[j] = sum;
    }
}

/* Row k of L. Gives the pivot, and adds the size of its terms to `size`. */
static REAL eliminate(const Factor *f, const REAL *entries, OSQPInt k, REAL *size) {
    const OSQPInt *rows = f->rows;
    REAL *row = f->spare, *values = f->values, pivot;
    for (OSQPInt p = f->starts[k]; p < f->starts[k + 1]; p++)
        row[f->places[p]] += entries[f->sources[p]];
    pivot = row[k];
    row[k] = 0;
    *size += ABS(pivot);
    for (OSQPInt t = f->row_starts[k]; t < f->row_starts[k + 1]; t++) {
        const OSQPInt j = f->columns[t], end = f->ends[j]++;
        const REAL entry = row[j], ratio = entry * f->inverse_pivots[j];
        row[j] = 0;
        values[end] = ratio;
        if (ratio == 0) continue;
        for (OSQPInt p = f->column_starts[j]; p < end; p++) row[rows[p]] -= values[p] * entry;
        pivot -= ratio * entry;
        *size += ABS(ratio * entry);
    }
    return pivot;
}

/* Factors K plus the diagonal, and says whether each pivot had the sign that convexity gives it.
 * A free row has an infinite pivot, so it costs almost nothing and its unknown is zero. */
int fastadmm_factor(OSQPWorkspace *w) {
    const Factor *f = &w->factor;
    int is_quasidefinite = 1;
    fill(f->spare, 0, w->n + w->m);
    for (OSQPInt k = 0; k < w->n + w->m; k++) {
        const REAL added = w->diagonal[f->order[k]], sign = added > 0 ? 1 : -1;
        REAL size = ABS(added), pivot;
        f->ends[k] = f->column_starts[k];
        if (added == 0) {
            for (OSQPInt t = f->row_starts[k]; t < f->row_starts[k + 1]; t++)
                f->values[f->ends[f->columns[t]]++] = 0;
            f->inverse_pivots[k] = 0;
            continue;
        }
        pivot = sign * (added + eliminate(f, w->P.values, k, &size));
        is_quasidefinite &= pivot > 0;
        f->inverse_pivots[k] = sign / repaired_pivot(pivot, size);
    }
    w->factored = NOTHING;
    return is_quasidefinite;
}

/* The same, with this `shift` on the variables. The rows that have a side are held, and without
 * `sides` none is. */
int fastadmm_factor_sides(OSQPWorkspace *w, const signed char *sides, REAL shift) {
    for (OSQPInt j = 0; j < w->n; j++) w->diagonal[j] = shift / w->weights[j];
    for (OSQPInt i = 0; i < w->m; i++)
        w->diagonal[w->n + i] = sides && sides[i] ? -SHIFT / w->weights[w->n + i] : 0;
    return fastadmm_factor(w);
}

/* Solves in place. */
void fastadmm_substitute(OSQPWorkspace *w, REAL *vector) {
    const Factor f = w->factor;
    const OSQPInt size = w->n + w->m;
    REAL *x = f.spare;
    for (OSQPInt k = 0; k < size; k++) x[k] = vector[f.order[k]];
    for (OSQPInt k = 0; k < size; k++) {
        const REAL entry = x[k];
        if (f.inverse_pivots[k] == 0) continue;
        for (OSQPInt p = f.column_starts[k]; p < f.column_starts[k + 1]; p++)
            x[f.rows[p]] -= f.values[p] * entry;
    }
    for (OSQPInt k = size - 1; k >= 0; k--) {
        REAL entry = 0;
        if (f.inverse_pivots[k] != 0) {
            entry = x[k] * f.inverse_pivots[k];
            /* The nearest row was found last, so it comes last and the rest need not wait. */
            for (OSQPInt p = f.column_starts[k + 1] - 1; p >= f.column_starts[k]; p--)
                entry -= f.values[p] * x[f.rows[p]];
        }
        vector[f.order[k]] = x[k] = entry;
    }
}
