/* Takes new data and settings, and answers questions about the solver. */
#include "fastadmm.h"

#define COARSE_SHIFT 100 /* times the usual one: for a P that was rounded to a few digits */

const char *OSQP_ERROR_MESSAGE[] = {
    "The data are not valid.",
    "The settings are not valid.",
    "The system cannot be factored.",
    "P is not positive semidefinite.",
    "There is no memory.",
    "There is no solver.",
    "There is no algebra library.",
    "A file cannot be opened.",
    "The options for generating code are not valid.",
    "An array is missing.",
    "The function is not offered.",
    "The error is not known.",
};

static int are_finite(const REAL *values, OSQPInt count) {
    int is_finite = 1;
    for (OSQPInt k = 0; values && k < count; k++) is_finite &= ABS(values[k]) < OSQP_INFTY;
    return is_finite;
}

OSQPInt osqp_update_data_vec(OSQPSolver *solver, const REAL *q, const REAL *l, const REAL *u) {
    if (!solver || !solver->work) return OSQP_WORKSPACE_NOT_INIT_ERROR;
    OSQPWorkspace *w = solver->work;
    const REAL *lower = l ? l : w->lower, *upper = u ? u : w->upper;
    int is_valid = are_finite(q, w->n);
    for (OSQPInt i = 0; i < w->m; i++)
        is_valid &= (lower[i] <= upper[i]) & (lower[i] < NO_BOUND) & (upper[i] > -NO_BOUND);
    if (!is_valid) return OSQP_DATA_VALIDATION_ERROR;
    if (q) copy(w->q, q, w->n);
    for (OSQPInt i = 0; i < w->m; i++) {
        w->lower[i] = larger(lower[i], -OSQP_INFTY);
        w->upper[i] = smaller(upper[i], OSQP_INFTY);
    }
    fastadmm_set_status(solver->info, OSQP_UNSOLVED);
    return 0;
}

#if OSQP_EMBEDDED_MODE != 1
/* As in OSQP, a count of zero means all the `stored` entries. */
static int are_valid(const REAL *values, const OSQPInt *places, OSQPInt count, OSQPInt stored) {
    if (count < 0 || count > stored || (!places && count && count != stored)) return 0;
    count = count ? count : stored;
    for (OSQPInt k = 0; values && places && k < count; k++)
        if (places[k] < 0 || places[k] >= stored) return 0;
    return are_finite(values, count);
}

/* Says whether any entry has changed. */
static int take_entries(REAL *out, const REAL *values, const OSQPInt *places, OSQPInt count) {
    int has_changed = 0;
    for (OSQPInt k = 0; values && k < count; k++) {
        REAL *entry = out + (places ? places[k] : k);
        has_changed |= *entry != values[k];
        *entry = values[k];
    }
    return has_changed;
}

OSQPInt osqp_update_data_mat(OSQPSolver *solver, const REAL *Px, const OSQPInt *Px_idx,
                             OSQPInt P_count, const REAL *Ax, const OSQPInt *Ax_idx,
                             OSQPInt A_count) {
    if (!solver || !solver->work) return OSQP_WORKSPACE_NOT_INIT_ERROR;
    OSQPWorkspace *w = solver->work;
    const OSQPInt in_P = w->P.starts[w->n], in_A = w->A.starts[w->n];
    if (!are_valid(Px, Px_idx, P_count, in_P) || !are_valid(Ax, Ax_idx, A_count, in_A))
        return OSQP_DATA_VALIDATION_ERROR;
    const int has_new_P = take_entries(w->P.values, Px, Px_idx, P_count ? P_count : in_P);
    if (take_entries(w->A.values, Ax, Ax_idx, A_count ? A_count : in_A) || has_new_P) {
        w->has_new_matrices = 1;
        w->factored = NOTHING;
    }
    if (has_new_P) { /* the test leaves the factor for an empty active set */
        fastadmm_equilibrate(w);
        w->is_nonconvex = 0;
        if (fastadmm_factor_sides(w, 0, SLIGHT_SHIFT)) w->factored = ACTIVE_SET;
        else w->is_nonconvex = !fastadmm_factor_sides(w, 0, COARSE_SHIFT * SLIGHT_SHIFT);
    }
    fastadmm_set_status(solver->info, OSQP_UNSOLVED);
    return w->is_nonconvex ? OSQP_NONCVX_ERROR : 0;
}

OSQPInt osqp_update_rho(OSQPSolver *solver, REAL rho) {
    if (!solver || !solver->work) return OSQP_WORKSPACE_NOT_INIT_ERROR;
    if (!(rho > 0)) return OSQP_SETTINGS_VALIDATION_ERROR;
    solver->settings->rho = rho;
    return 0;
}
#endif

void osqp_set_default_settings(OSQPSettings *settings) {
    static const OSQPSettings defaults = {
        .linsys_solver = OSQP_DIRECT_SOLVER,
        .allocate_solution = 1,
        .verbose = 1,
        .warm_starting = OSQP_WARM_STARTING,
        .scaling = 10,
        .rho = (REAL)OSQP_RHO,
        .rho_is_vec = 1,
        .sigma = (REAL)OSQP_SIGMA,
        .alpha = (REAL)OSQP_ALPHA,
        .cg_max_iter = 20,
        .cg_tol_reduction = 10,
        .cg_tol_fraction = (REAL)0.15,
        .cg_precond = OSQP_DIAGONAL_PRECONDITIONER,
        .adaptive_rho = 1,
        .adaptive_rho_interval = 50,
        .adaptive_rho_fraction = (REAL)0.4,
        .adaptive_rho_tolerance = 5,
        .max_iter = OSQP_MAX_ITER,
        .eps_abs = (REAL)OSQP_EPS_ABS,
        .eps_rel = (REAL)OSQP_EPS_REL,
        .eps_prim_inf = (REAL)OSQP_EPS_PRIM_INF,
        .eps_dual_inf = (REAL)OSQP_EPS_DUAL_INF,
        .check_termination = OSQP_CHECK_TERMINATION,
        .check_dualgap = OSQP_CHECK_DUALGAP,
        .time_limit = (REAL)OSQP_TIME_LIMIT,
        .delta = (REAL)1e-6,
        .polish_refine_iter = 3,
    };
    if (settings) *settings = defaults;
}

OSQPInt osqp_update_settings(OSQPSolver *solver, const OSQPSettings *settings) {
    if (!solver || !solver->work) return OSQP_WORKSPACE_NOT_INIT_ERROR;
    if (!(settings && settings->eps_abs >= 0 && settings->eps_rel >= 0 &&
          settings->eps_abs + settings->eps_rel > 0 && settings->max_iter > 0 &&
          settings->time_limit > 0 && settings->eps_prim_inf > 0 && settings->eps_dual_inf > 0 &&
          settings->alpha > 0 && settings->alpha < 2))
        return OSQP_SETTINGS_VALIDATION_ERROR;
    *solver->settings = *settings;
    return 0;
}

void osqp_get_dimensions(OSQPSolver *solver, OSQPInt *m, OSQPInt *n) {
    *m = solver && solver->work ? solver->work->m : -1;
    *n = solver && solver->work ? solver->work->n : -1;
}

OSQPInt osqp_capabilities(void) {
    return OSQP_CAPABILITY_DIRECT_SOLVER +
           (OSQP_EMBEDDED_MODE != 1) * OSQP_CAPABILITY_UPDATE_MATRICES;
}

const char *osqp_version(void) { return "1.0.0"; }

const char *osqp_error_message(OSQPInt error) {
    if (error == OSQP_NO_ERROR) return "There is no error.";
    return OSQP_ERROR_MESSAGE[(error > 0 && error < OSQP_LAST_ERROR_PLACE ? error
                                                                          : OSQP_LAST_ERROR_PLACE) -
                              1];
}

void OSQPCscMatrix_set_data(OSQPCscMatrix *M, OSQPInt m, OSQPInt n, OSQPInt nzmax, REAL *x,
                            OSQPInt *i, OSQPInt *p) {
    *M = (OSQPCscMatrix){.m = m, .n = n, .p = p, .i = i, .x = x, .nzmax = nzmax, .nz = -1};
}
