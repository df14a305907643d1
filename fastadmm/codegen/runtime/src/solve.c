/* Runs the methods in turn, and hands out what they find. */
#include "fastadmm.h"

#define NEARLY 10 /* times the tolerances, for "solved inaccurate" */

const char *OSQP_STATUS_MESSAGE[] = {
    "",
    "solved",
    "solved inaccurate",
    "primal infeasible",
    "primal infeasible inaccurate",
    "dual infeasible",
    "dual infeasible inaccurate",
    "maximum iterations reached",
    "run time limit reached",
    "problem non convex",
    "interrupted",
    "unsolved",
};

void fastadmm_set_status(OSQPInfo *info, OSQPInt status) {
    const char *text = OSQP_STATUS_MESSAGE[status];
    char *out = info->status;
    info->status_val = status;
    while ((*out++ = *text++) != 0) continue;
}

/* The next run begins with the rows that have a multiplier held. */
static void take_sides(OSQPWorkspace *w, const REAL *y) {
    for (OSQPInt i = 0; i < w->m; i++) w->sides[i] = (signed char)((y[i] > 0) - (y[i] < 0));
}

/* Gives the point's error. A point that is not finite is replaced by zero. */
static REAL settle(OSQPSolver *solver) {
    OSQPWorkspace *w = solver->work;
    REAL error = fastadmm_judge(solver);
    if (error >= OSQP_INFTY) {
        fill(w->point, 0, w->n + w->m);
        error = fastadmm_judge(solver);
    }
    take_sides(w, solver->solution->y);
    return error;
}

static OSQPInt run(OSQPSolver *solver) {
    OSQPWorkspace *w = solver->work;
    OSQPInt status;
    if (w->is_nonconvex) return OSQP_NON_CVX;
    status = w->admm_budget ? fastadmm_admm(solver, w->admm_budget) : fastadmm_active_set(solver);
    if (!status) status = fastadmm_newton(solver, SLIGHT_SHIFT);
    if (!status && SLIGHT_SHIFT < SHIFT) status = fastadmm_newton(solver, SHIFT);
    if (status) return status;
    /* Newton's point shows the sides, even where rounding has kept it from passing. */
    settle(solver);
    copy(w->saved, w->point, w->n + w->m);
    if ((status = fastadmm_active_set(solver)) != RUNNING) return status;
    copy(w->point, w->saved, w->n + w->m);
    return fastadmm_admm(solver, solver->settings->max_iter);
}

OSQPInt osqp_solve(OSQPSolver *solver) {
    OSQPInt status;
    if (!solver || !solver->work) return OSQP_WORKSPACE_NOT_INIT_ERROR;
    if (!solver->settings->warm_starting) osqp_cold_start(solver);
    fastadmm_begin(solver);
    status = run(solver);
    if (status == OSQP_SOLVED) {
        take_sides(solver->work, solver->solution->y);
    } else if (status == OSQP_PRIMAL_INFEASIBLE || status == OSQP_DUAL_INFEASIBLE ||
               status == OSQP_NON_CVX) {
        fill(solver->solution->x, OSQP_NAN, solver->work->n);
        fill(solver->solution->y, OSQP_NAN, solver->work->m);
        solver->info->obj_val = solver->info->dual_obj_val = status == OSQP_NON_CVX ? OSQP_NAN
                                                             : status == OSQP_DUAL_INFEASIBLE
                                                                 ? -OSQP_INFTY
                                                                 : OSQP_INFTY;
        osqp_cold_start(solver);
    } else {
        const REAL error = settle(solver);
        if (error <= NEARLY) status = error <= 1 ? OSQP_SOLVED : OSQP_SOLVED_INACCURATE;
    }
    fastadmm_set_status(solver->info, status);
    fastadmm_end(solver);
    return 0;
}

OSQPInt osqp_get_solution(OSQPSolver *solver, OSQPSolution *solution) {
    if (!solver || !solver->work || !solution) return OSQP_WORKSPACE_NOT_INIT_ERROR;
    const OSQPSolution *own = solver->solution;
    if (solution->x) copy(solution->x, own->x, solver->work->n);
    if (solution->y) copy(solution->y, own->y, solver->work->m);
    if (solution->dual_inf_cert) copy(solution->dual_inf_cert, own->dual_inf_cert, solver->work->n);
    if (solution->prim_inf_cert) copy(solution->prim_inf_cert, own->prim_inf_cert, solver->work->m);
    return 0;
}

/* The NaN of a problem that had no answer counts as zero. */
static void take_start(REAL *out, const REAL *given, OSQPInt count) {
    for (OSQPInt k = 0; given && k < count; k++) out[k] = ABS(given[k]) < NO_BOUND ? given[k] : 0;
}

OSQPInt osqp_warm_start(OSQPSolver *solver, const REAL *x, const REAL *y) {
    if (!solver || !solver->work) return OSQP_WORKSPACE_NOT_INIT_ERROR;
    OSQPWorkspace *w = solver->work;
    take_start(w->point, x, w->n);
    take_start(w->point + w->n, y, w->m);
    if (y) take_sides(w, w->point + w->n);
    solver->settings->warm_starting = 1;
    return 0;
}

void osqp_cold_start(OSQPSolver *solver) {
    if (!solver || !solver->work) return;
    fill(solver->work->point, 0, solver->work->n + solver->work->m);
    take_sides(solver->work, solver->work->point + solver->work->n);
}
