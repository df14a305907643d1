/* Vector loops that gain from wide registers. The loader picks the widest that the processor has. */
#ifndef FASTADMM_VECTORS_H
#define FASTADMM_VECTORS_H

#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDE static __attribute__((target_clones("avx2", "default"), unused))
#else
#define WIDE static inline
#endif

static inline void prefetch(const void *place) { __builtin_prefetch(place); }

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
    double lanes[LANES] = {0}, total = 0;
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES)
        for (int k = 0; k < LANES; k++) lanes[k] += weights[i + k] * a[i + k] * a[i + k];
    for (; i < n; i++) total += weights[i] * a[i] * a[i];
    for (int k = 0; k < LANES; k++) total += lanes[k];
    return total;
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
