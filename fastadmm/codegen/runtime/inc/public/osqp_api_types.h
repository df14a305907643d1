/* The structures that a caller sees. Their fields are OSQP's, in its order. */
#ifndef OSQP_API_TYPES_H
#define OSQP_API_TYPES_H

#include "osqp_api_constants.h"

typedef int OSQPInt;
#ifdef OSQP_USE_FLOAT
typedef float OSQPFloat;
#else
typedef double OSQPFloat;
#endif

typedef struct {
    OSQPInt m, n, *p, *i;
    OSQPFloat *x;
    OSQPInt nzmax, nz, owned;
} OSQPCscMatrix;

/* These act: eps_abs, eps_rel, check_dualgap, max_iter and warm_starting. So do verbose and
 * time_limit, in code that was generated with printing and profiling. The rest are only kept. */
typedef struct {
    OSQPInt device;
    enum osqp_linsys_solver_type linsys_solver;
    OSQPInt allocate_solution, verbose, profiler_level, warm_starting, scaling, polishing;
    OSQPFloat rho;
    OSQPInt rho_is_vec;
    OSQPFloat sigma, alpha;
    OSQPInt cg_max_iter, cg_tol_reduction;
    OSQPFloat cg_tol_fraction;
    osqp_precond_type cg_precond;
    OSQPInt adaptive_rho, adaptive_rho_interval;
    OSQPFloat adaptive_rho_fraction, adaptive_rho_tolerance;
    OSQPInt max_iter;
    OSQPFloat eps_abs, eps_rel, eps_prim_inf, eps_dual_inf;
    OSQPInt scaled_termination, check_termination, check_dualgap;
    OSQPFloat time_limit, delta;
    OSQPInt polish_refine_iter;
} OSQPSettings;

typedef struct {
    char status[32];
    OSQPInt status_val, status_polish;
    OSQPFloat obj_val, dual_obj_val, prim_res, dual_res, duality_gap;
    OSQPInt iter, rho_updates;
    OSQPFloat rho_estimate, setup_time, solve_time, update_time, polish_time, run_time;
    OSQPFloat primdual_int, rel_kkt_error;
} OSQPInfo;

/* A certificate has a meaning only under its own status. */
typedef struct {
    OSQPFloat *x, *y, *prim_inf_cert, *dual_inf_cert;
} OSQPSolution;

typedef struct OSQPWorkspace_ OSQPWorkspace;

typedef struct {
    OSQPSettings *settings;
    OSQPSolution *solution;
    OSQPInfo *info;
    OSQPWorkspace *work;
} OSQPSolver;

#endif
