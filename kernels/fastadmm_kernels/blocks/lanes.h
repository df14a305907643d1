/* Sparse LDLᵀ of eight blocks of one pattern at once. Each number is a vector with a lane a block.
 *
 * A block's own unknowns come first, and those of its border follow. Consecutive columns with the
 * same rows form a panel: the packed lower triangle of its head, and then its body by rows. The
 * head's diagonal holds the inverse pivots. The border's Schur complement is a packed triangle.
 */
#pragma once

#include <stdint.h>
#include <string.h>

#include "vectors.h"

enum { BLOCK_LANES = 8, WIDEST_PANEL = 6 };
typedef double lanes VECTOR_OF(BLOCK_LANES);

typedef struct {
    int32_t first, width; /* its columns */
    int32_t height, own;  /* the rows of its body, and how many of them are not the border's */
    int32_t rows, start;  /* where it begins in the plan's rows, and in the factor */
} LanePanel;

typedef struct {
    ptrdiff_t size, border, entries, edges, panel_count;
    LanePanel *panels;
    int32_t *rows;
    int32_t *edge_places, *pivot_places; /* of the matrix's entries, in the factor */
    int32_t *targets;                    /* of each update to the factor, in the order made */
} LanePlan;

#define TRIANGLE(i) ((i) * ((i) + 1) / 2)

/* A constant width lets the compiler keep a row of the panel in registers. */
#define BY_WIDTH(panel, call) \
    switch ((panel)->width) { \
    case 1: call(1); break; \
    case 2: call(2); break; \
    case 3: call(3); break; \
    case 4: call(4); break; \
    case 5: call(5); break; \
    default: call(WIDEST_PANEL); \
    }

UNROLLED void gather_lanes(lanes *out, const double *from, const int32_t *nodes, ptrdiff_t count) {
    for (ptrdiff_t j = 0; j < count; j++, nodes += BLOCK_LANES)
        out[j] = (lanes){from[nodes[0]], from[nodes[1]], from[nodes[2]], from[nodes[3]],
                         from[nodes[4]], from[nodes[5]], from[nodes[6]], from[nodes[7]]};
}

/* Gives the number of pivots that were repaired. */
UNROLLED int factor_head(lanes *head, const lanes *diagonal, const int width) {
    int repaired = 0;
    for (int j = 0; j < width; j++) {
        lanes pivot = head[TRIANGLE(j) + j];
        lanes margin = (pivot - LEAST_PIVOT * diagonal[j]) * diagonal[j];
        int is_sound = 1;
        for (int k = 0; k < BLOCK_LANES; k++) is_sound &= margin[k] > 0;
        for (int k = 0; !is_sound && k < BLOCK_LANES; k++) {
            double kept = repaired_pivot(pivot[k], diagonal[j][k]);
            repaired += kept != pivot[k];
            pivot[k] = kept;
        }
        head[TRIANGLE(j) + j] = pivot = 1 / pivot;
        for (int i = j + 1; i < width; i++) {
            lanes *row = head + TRIANGLE(i), entry = row[j];
            row[j] = entry * pivot;
            for (int k = j + 1; k <= i; k++) row[k] -= entry * head[TRIANGLE(k) + j];
        }
    }
    return repaired;
}

UNROLLED void subtract_product(lanes *out, const lanes *a, const lanes *b, const int width) {
    lanes sum = *out;
    for (int t = 0; t < width; t++) sum -= a[t] * b[t];
    *out = sum;
}

/* Finish the panel's body, and update all that comes after it. Gives the next target. */
UNROLLED const int32_t *factor_body(const LanePlan *plan, const LanePanel *panel, lanes *factor,
                                    lanes *schur, const int32_t *target, const int width) {
    lanes *head = factor + panel->start, *body = head + TRIANGLE(width), scaled[WIDEST_PANEL];
    const int32_t *rows = plan->rows + panel->rows;
    const ptrdiff_t own = panel->own, height = panel->height, size = plan->size;
    for (ptrdiff_t i = 0; i < height; i++) {
        for (int j = 0; j < width; j++) {
            scaled[j] = body[i * width + j];
            subtract_product(&scaled[j], scaled, head + TRIANGLE(j), j);
            body[i * width + j] = scaled[j] * head[TRIANGLE(j) + j];
        }
        for (ptrdiff_t k = 0, end = i < own ? i + 1 : own; k < end; k++)
            subtract_product(factor + *target++, scaled, body + k * width, width);
        for (ptrdiff_t k = own, top = TRIANGLE(rows[i] - size) - size; k <= i; k++)
            subtract_product(schur + (top + rows[k]), scaled, body + k * width, width);
    }
    return target;
}

/* Adds to `schur`, and gives the number of pivots that were repaired. `work` has a lane vector for
 * each unknown. */
WIDEST ptrdiff_t factor_lanes(const LanePlan *plan, const lanes *values, const double *diagonal,
                              const int32_t *nodes, lanes *factor, lanes *schur, lanes *work) {
    const int32_t *target = plan->targets;
    ptrdiff_t repaired = 0;
    gather_lanes(work, diagonal, nodes, plan->size);
    memset(factor, 0, plan->entries * sizeof(lanes));
    for (ptrdiff_t e = 0; e < plan->edges; e++) factor[plan->edge_places[e]] = values[e];
    for (ptrdiff_t j = 0; j < plan->size; j++) factor[plan->pivot_places[j]] = work[j];
    for (const LanePanel *panel = plan->panels; panel < plan->panels + plan->panel_count; panel++) {
#define FACTOR(width) \
    repaired += factor_head(factor + panel->start, work + panel->first, width); \
    target = factor_body(plan, panel, factor, schur, target, width)
        BY_WIDTH(panel, FACTOR)
    }
    return repaired;
}

UNROLLED void forward_panel(const LanePanel *panel, const lanes *head, const int32_t *rows,
                            lanes *x, lanes *halfway, const int width) {
    const lanes *body = head + TRIANGLE(width);
    lanes own[WIDEST_PANEL];
    for (int j = 0; j < width; j++) {
        own[j] = x[panel->first + j];
        subtract_product(&own[j], own, head + TRIANGLE(j), j);
        halfway[panel->first + j] = own[j] * head[TRIANGLE(j) + j];
    }
    for (ptrdiff_t i = 0, height = panel->height; i < height; i++)
        subtract_product(x + rows[i], own, body + i * width, width);
}

/* Write D⁻¹L⁻¹b to `halfway`, and add the border's part to the end of x. */
WIDEST void forward_lanes(const LanePlan *plan, const lanes *factor, const double *b,
                          const int32_t *nodes, lanes *x, lanes *halfway) {
    gather_lanes(x, b, nodes, plan->size);
    for (const LanePanel *panel = plan->panels; panel < plan->panels + plan->panel_count; panel++) {
#define FORWARD(width) \
    forward_panel(panel, factor + panel->start, plan->rows + panel->rows, x, halfway, width)
        BY_WIDTH(panel, FORWARD)
    }
}

UNROLLED void back_panel(const LanePanel *panel, const lanes *head, const int32_t *rows, lanes *x,
                         const lanes *halfway, const int width) {
    const lanes *body = head + TRIANGLE(width);
    lanes own[WIDEST_PANEL];
    for (int j = 0; j < width; j++) own[j] = halfway[panel->first + j];
    for (ptrdiff_t i = panel->height - 1; i >= 0; i--)
        for (int j = width - 1; j >= 0; j--) own[j] -= body[i * width + j] * x[rows[i]];
    for (int j = width - 1; j >= 0; j--) {
        for (int t = 0; t < j; t++) own[t] -= head[TRIANGLE(j) + t] * own[j];
        x[panel->first + j] = own[j];
    }
}

/* The end of x has the border's solution. Lanes without a block repeat the first lane's nodes,
 * so that one is written last. */
WIDEST void back_lanes(const LanePlan *plan, const lanes *factor, const lanes *halfway, lanes *x,
                       const int32_t *nodes, double *solution) {
    for (const LanePanel *panel = plan->panels + plan->panel_count; panel-- > plan->panels;) {
#define BACK(width) \
    back_panel(panel, factor + panel->start, plan->rows + panel->rows, x, halfway, width)
        BY_WIDTH(panel, BACK)
    }
    for (ptrdiff_t j = 0; j < plan->size; j++, nodes += BLOCK_LANES)
        for (int k = BLOCK_LANES - 1; k >= 0; k--) solution[nodes[k]] = x[j][k];
}
