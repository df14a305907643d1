/* Minimise x'Px/2 + q'x subject to l <= Ax <= u.
 *
 * A function that returns an OSQPInt gives 0, or an osqp_error_type. An array that is OSQP_NULL
 * stays as it is, and invalid data change nothing. */
#ifndef OSQP_API_FUNCTIONS_H
#define OSQP_API_FUNCTIONS_H

#include "osqp_api_types.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The outcome is in solver->info->status_val, and the answer in solver->solution. */
OSQPInt osqp_solve(OSQPSolver *solver);
OSQPInt osqp_get_solution(OSQPSolver *solver, OSQPSolution *solution);

OSQPInt osqp_warm_start(OSQPSolver *solver, const OSQPFloat *x, const OSQPFloat *y);
void osqp_cold_start(OSQPSolver *solver);

OSQPInt osqp_update_data_vec(OSQPSolver *solver, const OSQPFloat *q, const OSQPFloat *l,
                             const OSQPFloat *u);
#if OSQP_EMBEDDED_MODE != 1
/* The entries of P's upper triangle and of A are numbered by columns. Without indices, all are
 * given. A P that is not convex is taken, but gives an error here and OSQP_NON_CVX in a solve. */
OSQPInt osqp_update_data_mat(OSQPSolver *solver, const OSQPFloat *Px, const OSQPInt *Px_idx,
                             OSQPInt P_count, const OSQPFloat *Ax, const OSQPInt *Ax_idx,
                             OSQPInt A_count);
OSQPInt osqp_update_rho(OSQPSolver *solver, OSQPFloat rho);
#endif

void osqp_set_default_settings(OSQPSettings *settings);
OSQPInt osqp_update_settings(OSQPSolver *solver, const OSQPSettings *settings);

void osqp_get_dimensions(OSQPSolver *solver, OSQPInt *m, OSQPInt *n);
OSQPInt osqp_capabilities(void);
const char *osqp_version(void);
const char *osqp_error_message(OSQPInt error);
void OSQPCscMatrix_set_data(OSQPCscMatrix *M, OSQPInt m, OSQPInt n, OSQPInt nzmax, OSQPFloat *x,
                            OSQPInt *i, OSQPInt *p);

#ifdef __cplusplus
}
#endif

#endif
