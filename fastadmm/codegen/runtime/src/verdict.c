/* Decides each status, on the caller's own data and on the arrays that the caller gets. */
#include "fastadmm.h"

#define PROOF_ROUNDS 8
#define POLISH_PASSES 5
#define FAINT ((REAL)1e-5) /* relative; a smaller part of a drift is no part of a proof */

/* Writes the point to the solution, and gives the worst of OSQP's three measures over what the
 * settings allow. A multiplier whose row is far from its bound is left out. The products are then
 * those of the solution. */
REAL fastadmm_judge(OSQPSolver *solver) {
    OSQPWorkspace *w = solver->work;
    const OSQPSettings *settings = solver->settings;
    OSQPInfo *info = solver->info;
    REAL *x = solver->solution->x, *y = solver->solution->y;
    REAL primal = 0, rows = 0, dual = 0, slopes = 0, form = 0, cost = 0, support = 0, gap, worst;
    copy(x, w->point, w->n);
    fastadmm_multiply_x(w, x);
    for (OSQPInt i = 0; i < w->m; i++) {
        const REAL image = w->image[i], found = w->point[w->n + i];
        REAL z = bound_for(w, i, found);
        const REAL room = (found > 0 ? z - image : image - z) * w->weights[w->n + i];
        const int is_held = found != 0 && is_bound(z) && (ABS(found) >= room || is_equality(w, i));
        y[i] = is_held ? found : 0;
        z = is_held ? z : clipped(image, w->lower[i], w->upper[i]);
        support += y[i] * z;
        primal = larger(primal, ABS(image - z));
        rows = larger(rows, larger(ABS(image), ABS(z)));
    }
    fastadmm_multiply_y(w, y);
    for (OSQPInt j = 0; j < w->n; j++) {
        dual = larger(dual, ABS(w->curved[j] + w->q[j] + w->pull[j]));
        slopes = larger(slopes, larger(ABS(w->q[j]), larger(ABS(w->curved[j]), ABS(w->pull[j]))));
        form += x[j] * w->curved[j];
        cost += x[j] * w->q[j];
    }
    gap = form + cost + support;
    info->obj_val = form / 2 + cost;
    info->dual_obj_val = -form / 2 - support;
    info->prim_res = primal;
    info->dual_res = dual;
    info->duality_gap = gap;
    info->rel_kkt_error = larger(primal / (1 + rows), dual / (1 + slopes));
    if (!(ABS(gap) + rows + slopes < OSQP_INFTY)) return OSQP_INFTY; /* NaN comes here too */
    worst = larger(primal / (settings->eps_abs + settings->eps_rel * rows + 1 / OSQP_INFTY),
                   dual / (settings->eps_abs + settings->eps_rel * slopes + 1 / OSQP_INFTY));
    if (!settings->check_dualgap) return worst;
    rows = larger(ABS(form), larger(ABS(cost), ABS(support)));
    return larger(worst,
                  ABS(gap) / (settings->eps_abs + settings->eps_rel * rows + 1 / OSQP_INFTY));
}

/* Scales part of a vector of nodes to a largest entry of 1, and clears the entries that are below
 * this `share` of the largest in the nodes' own units. Says whether anything is left. */
static int trim(const OSQPWorkspace *w, REAL *v, OSQPInt first, OSQPInt last, REAL share) {
    REAL peak = 0, weighted = 0;
    for (OSQPInt k = first; k < last; k++) {
        if (!(ABS(v[k]) < OSQP_INFTY)) return 0;
        weighted = larger(weighted, ABS(v[k]) / SQRT(w->weights[k]));
    }
    for (OSQPInt k = first; k < last; k++) {
        if (ABS(v[k]) <= share * weighted * SQRT(w->weights[k])) v[k] = 0;
        peak = larger(peak, ABS(v[k]));
    }
    for (OSQPInt k = first; k < last && peak > 0; k++) v[k] /= peak;
    return peak > 0;
}

/* Moves the step's x, or else its y, into the null space of the held rows' system. Each pass takes
 * away what the factor says is outside it, so the factor's own errors do not stay. */
static int polish(OSQPWorkspace *w, int is_ray) {
    const OSQPInt first = is_ray ? 0 : w->n, last = is_ray ? w->n : w->n + w->m;
    REAL *excess = w->saved;
    fastadmm_factor_sides(w, w->sides, SHIFT);
    for (int pass = 0; pass < POLISH_PASSES; pass++) {
        if (is_ray) fastadmm_multiply_x(w, w->step);
        else fastadmm_multiply_y(w, w->step + w->n);
        copy(excess, is_ray ? w->curved : w->pull, w->n);
        for (OSQPInt i = 0; i < w->m; i++) excess[w->n + i] = is_ray ? w->image[i] : 0;
        fastadmm_substitute(w, excess);
        for (OSQPInt k = first; k < last; k++) w->step[k] -= excess[k];
    }
    return trim(w, w->step, first, last, PROOF_ERROR / 10);
}

/* Whether y has A'y = 0, entry by entry, and a support below zero. */
static int is_infeasible(const OSQPWorkspace *w, const REAL *y) {
    REAL support = 0, size = 0;
    for (OSQPInt i = 0; i < w->m; i++) {
        const REAL bound = y[i] == 0 ? 0 : bound_for(w, i, y[i]);
        if (!is_bound(bound)) return 0;
        support += y[i] * bound;
        size += ABS(y[i] * bound);
    }
    for (OSQPInt j = 0; j < w->n; j++) {
        REAL sum = 0, terms = 0;
        for (OSQPInt p = w->A.starts[j]; p < w->A.starts[j + 1]; p++) {
            sum += w->A.values[p] * y[w->A.rows[p]];
            terms += ABS(w->A.values[p] * y[w->A.rows[p]]);
        }
        if (ABS(sum) > PROOF_ERROR * terms) return 0;
    }
    return support < -10 * PROOF_ERROR * size;
}

/* Whether x has Px = 0 and leaves no bound, entry by entry, and lowers the cost. */
static int is_unbounded(OSQPWorkspace *w, const REAL *x) {
    REAL cost = 0, size = 0, *terms = w->factor.spare;
    fastadmm_multiply_x(w, x);
    fill(terms, 0, w->n + w->m);
    for (OSQPInt j = 0; j < w->n; j++) {
        for (OSQPInt p = w->A.starts[j]; p < w->A.starts[j + 1]; p++)
            terms[w->n + w->A.rows[p]] += ABS(w->A.values[p] * x[j]);
        for (OSQPInt p = w->P.starts[j]; p < w->P.starts[j + 1]; p++) {
            terms[w->P.rows[p]] += ABS(w->P.values[p] * x[j]);
            terms[j] += ABS(w->P.values[p] * x[w->P.rows[p]]);
        }
        cost += w->q[j] * x[j];
        size += ABS(w->q[j] * x[j]);
    }
    for (OSQPInt j = 0; j < w->n; j++)
        if (ABS(w->curved[j]) > PROOF_ERROR * terms[j]) return 0;
    for (OSQPInt i = 0; i < w->m; i++)
        if (ABS(w->image[i]) > PROOF_ERROR * terms[w->n + i] &&
            is_bound(bound_for(w, i, w->image[i])))
            return 0;
    return cost < -10 * PROOF_ERROR * size;
}

static int finds_multipliers(OSQPWorkspace *w) {
    REAL *y = w->step + w->n;
    if (!trim(w, w->step, w->n, w->n + w->m, FAINT)) return 0;
    for (int round = 0; round < PROOF_ROUNDS; round++) {
        int is_new = round == 0;
        for (OSQPInt i = 0; i < w->m; i++) {
            const signed char is_used = y[i] != 0 && is_bound(bound_for(w, i, y[i]));
            is_new |= is_used != w->sides[i];
            w->sides[i] = is_used;
            y[i] *= is_used;
        }
        if (!is_new || !polish(w, 0)) return 0;
        if (is_infeasible(w, y)) return 1;
    }
    return 0;
}

static int finds_ray(OSQPWorkspace *w) {
    if (!trim(w, w->step, 0, w->n, FAINT)) return 0;
    for (int round = 0; round < PROOF_ROUNDS; round++) {
        int is_new = round == 0;
        fastadmm_multiply_rows(w, w->step);
        for (OSQPInt i = 0; i < w->m; i++) {
            const signed char is_held =
                (round && w->sides[i]) || is_bound(bound_for(w, i, w->image[i]));
            is_new |= is_held != w->sides[i];
            w->sides[i] = is_held;
        }
        if (!is_new || !polish(w, 1)) return 0;
        if (is_unbounded(w, w->step)) return 1;
    }
    return 0;
}

/* Tries to make the drift in the step into a certificate, which stays there. It spoils the factor,
 * the sides, the products and the solution's x. */
OSQPInt fastadmm_seek_proof(OSQPSolver *solver) {
    OSQPWorkspace *w = solver->work;
    copy(solver->solution->x, w->step, w->n);
    if (finds_multipliers(w)) return OSQP_PRIMAL_INFEASIBLE;
    copy(w->step, solver->solution->x, w->n);
    return finds_ray(w) ? OSQP_DUAL_INFEASIBLE : RUNNING;
}
