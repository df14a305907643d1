/* Over-relaxed ADMM on z = Ax, with a penalty for each row. It keeps z in the slacks. */
#include "fastadmm.h"

#define RELAXATION ((REAL)1.6)
#define EQUALITY_FACTOR 1000 /* on the penalty */
#define CHECK_INTERVAL 8
#define FIRST_REVIEW 32 /* of the penalty, in iterations; each later one comes twice as late */
#define FIRST_PROOF 256
#define PENALTY_SLACK 4 /* a penalty that is off by less is not worth a factorisation */

static void factor(OSQPWorkspace *w) {
    for (OSQPInt j = 0; j < w->n; j++) w->diagonal[j] = 30 * SHIFT / w->weights[j];
    for (OSQPInt i = 0; i < w->m; i++) {
        const int is_free = !is_bound(w->lower[i]) && !is_bound(w->upper[i]);
        const REAL rho = smaller(w->rho * (is_equality(w, i) ? EQUALITY_FACTOR : 1), 1 / SHIFT);
        const REAL added = is_free ? 0 : -1 / (rho * w->weights[w->n + i]);
        if (added != w->diagonal[w->n + i]) w->factored = NOTHING;
        w->diagonal[w->n + i] = added;
    }
    if (w->factored != PENALTIES) fastadmm_factor(w);
    w->factored = PENALTIES;
}

/* The step is left with the change of the point. */
static void iterate(OSQPWorkspace *w) {
    const REAL *diagonal = w->diagonal + w->n;
    REAL *x = w->point, *y = x + w->n, *z = w->slacks, *step = w->step + w->n;
    for (OSQPInt j = 0; j < w->n; j++) w->step[j] = w->diagonal[j] * x[j] - w->q[j];
    for (OSQPInt i = 0; i < w->m; i++) step[i] = z[i] + diagonal[i] * y[i];
    fastadmm_substitute(w, w->step);
    for (OSQPInt j = 0; j < w->n; j++) x[j] += w->step[j] = RELAXATION * (w->step[j] - x[j]);
    for (OSQPInt i = 0; i < w->m; i++) {
        const REAL target = z[i] - diagonal[i] * (y[i] + RELAXATION * (step[i] - y[i]));
        z[i] = clipped(target, w->lower[i], w->upper[i]);
        step[i] = -y[i];
        y[i] = z[i] == target ? 0 : (z[i] - target) / diagonal[i];
        step[i] += y[i];
    }
}

/* Balances the two relative residuals, from the products that the last check has left. */
static void review_penalty(OSQPSolver *solver) {
    OSQPWorkspace *w = solver->work;
    REAL primal = 1 / NO_BOUND, rows = primal, dual = primal, slopes = primal, factor;
    for (OSQPInt i = 0; i < w->m; i++) {
        const REAL root = w->diagonal[w->n + i] == 0 ? 0 : SQRT(w->weights[w->n + i]);
        primal = larger(primal, root * ABS(w->image[i] - w->slacks[i]));
        rows = larger(rows, root * larger(ABS(w->image[i]), ABS(w->slacks[i])));
    }
    for (OSQPInt j = 0; j < w->n; j++) {
        const REAL root = SQRT(w->weights[j]);
        dual = larger(dual, root * ABS(w->curved[j] + w->q[j] + w->pull[j]));
        slopes =
            larger(slopes, root * larger(ABS(w->q[j]), larger(ABS(w->curved[j]), ABS(w->pull[j]))));
    }
    factor = clipped(SQRT(primal / rows / (dual / slopes)), (REAL)0.01, 100);
    if (factor > PENALTY_SLACK || factor * PENALTY_SLACK < 1) {
        w->rho = clipped(w->rho * factor, 100 * SHIFT, 1 / (100 * SHIFT));
        solver->info->rho_updates++;
    }
}

OSQPInt fastadmm_admm(OSQPSolver *solver, OSQPInt budget) {
    OSQPWorkspace *w = solver->work;
    OSQPInt status = RUNNING, review = FIRST_REVIEW;
    fastadmm_equilibrate(w);
    factor(w);
    fastadmm_multiply_rows(w, w->point);
    for (OSQPInt i = 0; i < w->m; i++)
        w->slacks[i] = clipped(w->image[i], w->lower[i], w->upper[i]);
    for (OSQPInt taken = 1; status == RUNNING && taken <= budget; taken++) {
        iterate(w);
        status = fastadmm_count_iteration(solver);
        if (taken % CHECK_INTERVAL == 0 && fastadmm_judge(solver) <= 1) return OSQP_SOLVED;
        if (taken == review && !status) {
            review_penalty(solver);
            if (taken >= FIRST_PROOF) status = fastadmm_seek_proof(solver);
            if (!status) factor(w);
            review += review < 4 * FIRST_PROOF ? review : 4 * FIRST_PROOF;
        }
    }
    return status;
}
