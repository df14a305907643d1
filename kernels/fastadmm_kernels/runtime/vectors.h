/* Vector loops that gain from wide registers. The loader picks the widest that the processor has. */
#ifndef FASTADMM_VECTORS_H
#define FASTADMM_VECTORS_H

#include <math.h>
#include <stddef.h>

#include "pivots.h"
#include "platform.h"

/* Below this length, the indirect call costs more than wide registers save. */
enum { SHORT_VECTOR = 16, LANES = 16 };

WIDE double wide_dot(const double *a, const double *b, ptrdiff_t n) {
    double lanes[LANES] = {0}, total = 0;
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES)
        for (int k = 0; k < LANES; k++) lanes[k] += a[i + k] * b[i + k];
    for (; i < n; i++) total += a[i] * b[i];
    for (int k = 0; k < 4; k++) total += (lanes[k] + lanes[k + 4]) + (lanes[k + 8] + lanes[k + 12]);
    return total;
}

WIDE void wide_add_multiple(double *out, double scale, const double *a, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] += scale * a[i];
}

WIDE void add_squares(double *out, double scale, const double *a, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] += scale * a[i] * a[i];
}

WIDE double weighted_squares(const double *weights, const double *a, ptrdiff_t n) {
    double lanes[4] = {0}, total = 0;
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; k++) lanes[k] += weights[i + k] * a[i + k] * a[i + k];
    for (; i < n; i++) total += weights[i] * a[i] * a[i];
    return total + ((lanes[0] + lanes[2]) + (lanes[1] + lanes[3]));
}

WIDE ptrdiff_t count_nonzero(const double *a, ptrdiff_t n) {
    ptrdiff_t count = 0;
    for (ptrdiff_t i = 0; i < n; i++) count += a[i] != 0;
    return count;
}

/* out = Σ_i x[i]·rows[i], for a few rows of `width` entries, which is a multiple of four. */
WIDE void combine_rows(double *restrict out, const double *restrict x, const double *restrict rows,
                       ptrdiff_t count, ptrdiff_t width) {
    for (ptrdiff_t j = 0; j < width; j += 4) {
        double sum[4] = {0};
        for (ptrdiff_t i = 0; i < count; i++)
            for (int k = 0; k < 4; k++) sum[k] += x[i] * rows[i * width + j + k];
        for (int k = 0; k < 4; k++) out[j + k] = sum[k];
    }
}

static inline double dot(const double *a, const double *b, ptrdiff_t n) {
    if (n >= 2 * SHORT_VECTOR) return wide_dot(a, b, n);
    double even = 0, odd = 0;
    ptrdiff_t i = 0;
    for (; i + 2 <= n; i += 2) {
        even += a[i] * b[i];
        odd += a[i + 1] * b[i + 1];
    }
    return i < n ? even + odd + a[i] * b[i] : even + odd;
}

static inline void add_multiple(double *out, double scale, const double *a, ptrdiff_t n) {
    if (n >= SHORT_VECTOR) wide_add_multiple(out, scale, a, n);
    else for (ptrdiff_t i = 0; i < n; i++) out[i] += scale * a[i];
}

/* Zero if all entries are finite, and otherwise NaN. */
WIDE double finite_marker(const double *a, ptrdiff_t n) {
    double lanes[8] = {0}, total = 0;
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8)
        for (int k = 0; k < 8; k++) lanes[k] += 0.0 * a[i + k];
    for (; i < n; i++) total += 0.0 * a[i];
    for (int k = 0; k < 8; k++) total += lanes[k];
    return total;
}

/* The ∞-norm of the entrywise product. NaN passes through. */
WIDE double scaled_peak(const double *a, const double *factors, ptrdiff_t n) {
    double peaks[8] = {0}, peak = 0, marker = 0;
    ptrdiff_t i = 0;
    if (n >= SHORT_VECTOR) {
        double markers[8] = {0};
        for (; i + 8 <= n; i += 8)
            for (int k = 0; k < 8; k++) {
                double size = fabs(a[i + k] * factors[i + k]);
                peaks[k] = size > peaks[k] ? size : peaks[k];
                markers[k] += fabs(a[i + k]);
            }
        for (int k = 0; k < 8; k++) peak = peaks[k] > peak ? peaks[k] : peak, marker += markers[k];
    }
    for (; i < n; i++) {
        double size = fabs(a[i] * factors[i]);
        peak = size > peak ? size : peak, marker += fabs(a[i]);
    }
    return marker == marker ? peak : NAN;
}

/* The largest of `least` and each −change/value, for positive values. Few come near it. */
WIDE double steepness(const double *values, const double *changes, ptrdiff_t n, double least) {
    ptrdiff_t steeper = 0;
    for (ptrdiff_t i = 0; i < n; i++) steeper += -changes[i] > least * values[i];
    for (ptrdiff_t i = 0; steeper && i < n; i++)
        if (-changes[i] > least * values[i]) least = -changes[i] / values[i];
    return least;
}

/* RᵀR = A in the upper triangle, for an order at which a call into LAPACK would cost more.
 * Row i is zero from ends[i] on, and the ends do not fall. No `ends` means that the rows are full. */
WIDE int small_cholesky(double *a, const ptrdiff_t *ends, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double *restrict row = a + i * n;
        ptrdiff_t end = ends ? ends[i] : n;
        if (!(row[i] > 0)) return 0;
        double inverse = 1 / (row[i] = sqrt(row[i]));
        for (ptrdiff_t j = i + 1; j < end; j++) row[j] *= inverse;
        for (ptrdiff_t k = i + 1; k < end; k++) {
            double *restrict other = a + k * n, scale = row[k];
            for (ptrdiff_t j = k; scale != 0 && j < end; j++) other[j] -= scale * row[j];
        }
    }
    return 1;
}

/* Solve Rᵀx = b and Rx = b in place. R is upper triangular, by rows, and holds the inverses of its
 * diagonal entries. */
WIDE void substitute_forward(const double *restrict r, const ptrdiff_t *ends, ptrdiff_t n,
                             ptrdiff_t stride, double *restrict b) {
    for (ptrdiff_t i = 0; i < n; i++, r += stride) {
        if (b[i] == 0) continue;
        double value = b[i] *= r[i];
        for (ptrdiff_t j = i + 1, end = ends ? ends[i] : n; j < end; j++) b[j] -= value * r[j];
    }
}

WIDE void substitute_back(const double *restrict r, const ptrdiff_t *ends, ptrdiff_t n,
                          ptrdiff_t stride, double *restrict b) {
    for (ptrdiff_t i = n - 1; i >= 0; i--) {
        const double *row = r + i * stride;
        double lanes[8] = {0}, total = b[i];
        ptrdiff_t j = ends ? ends[i] : n;
        if (j - 8 > i) {
            for (; j - 8 > i; j -= 8)
                for (int k = 0; k < 8; k++) lanes[k] += row[j - 8 + k] * b[j - 8 + k];
            for (int k = 0; k < 4; k++) lanes[k] += lanes[k + 4];
            total -= (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
        }
        while (--j > i) total -= row[j] * b[j];
        b[i] = total * row[i];
    }
}

/* A Givens rotation of two vectors. */
WIDE void rotate(double *restrict a, double *restrict b, double cosine, double sine, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double first = a[i];
        a[i] = cosine * first + sine * b[i];
        b[i] = cosine * b[i] - sine * first;
    }
}

/* Two products with a few short rows, for which a call into BLAS would cost more than the work. */

WIDE void dot_rows(double *restrict out, int add, const double *restrict x,
                   const double *restrict rows, ptrdiff_t count, ptrdiff_t width) {
    for (ptrdiff_t i = 0; i < count; i++, rows += width) {
        double total = add ? out[i] : 0;
        if (width < SHORT_VECTOR || width > 8 * LANES) {
            out[i] = total + dot(rows, x, width);
            continue;
        }
        double lanes[8] = {0};
        ptrdiff_t j = 0;
        for (; j + 8 <= width; j += 8)
            for (int k = 0; k < 8; k++) lanes[k] += rows[j + k] * x[j + k];
        for (; j < width; j++) total += rows[j] * x[j];
        for (int k = 0; k < 4; k++) lanes[k] += lanes[k + 4];
        out[i] = total + ((lanes[0] + lanes[2]) + (lanes[1] + lanes[3]));
    }
}

WIDE void sum_rows(double *restrict out, const double *restrict x, const double *restrict rows,
                   ptrdiff_t count, ptrdiff_t width) {
    ptrdiff_t i = 0;
    for (; i + 2 <= count; i += 2, rows += 2 * width)
        for (ptrdiff_t j = 0; j < width; j++) out[j] += x[i] * rows[j] + x[i + 1] * rows[width + j];
    for (ptrdiff_t j = 0; i < count && j < width; j++) out[j] += x[i] * rows[j];
}

#endif
