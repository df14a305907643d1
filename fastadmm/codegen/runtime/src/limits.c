/* What can end a run early, and the optional parts that need more than math.h. */
#include "fastadmm.h"

#ifdef OSQP_ENABLE_PRINTING
#include <stdio.h>
#endif
#ifdef OSQP_ENABLE_PROFILING
#include <time.h>

static REAL seconds(const OSQPSolver *solver) {
    return (REAL)(((double)clock() - solver->work->began) / CLOCKS_PER_SEC);
}
#endif
#ifdef OSQP_ENABLE_INTERRUPT
#include <signal.h>

static volatile sig_atomic_t is_interrupted;
static void (*former_handler)(int);

static void interrupt(int number) { is_interrupted = number != 0; }
#endif

void fastadmm_begin(OSQPSolver *solver) {
    solver->info->iter = solver->info->rho_updates = 0;
#ifdef OSQP_ENABLE_PROFILING
    solver->work->began = (double)clock();
#endif
#ifdef OSQP_ENABLE_INTERRUPT
    is_interrupted = 0;
    former_handler = signal(SIGINT, interrupt);
#endif
}

/* Gives the status of a limit that has been reached, or RUNNING. */
OSQPInt fastadmm_count_iteration(OSQPSolver *solver) {
    if (++solver->info->iter >= solver->settings->max_iter) return OSQP_MAX_ITER_REACHED;
#ifdef OSQP_ENABLE_PROFILING
    if (seconds(solver) > solver->settings->time_limit) return OSQP_TIME_LIMIT_REACHED;
#endif
#ifdef OSQP_ENABLE_INTERRUPT
    if (is_interrupted) return OSQP_SIGINT;
#endif
    return RUNNING;
}

void fastadmm_end(OSQPSolver *solver) {
    OSQPInfo *info = solver->info;
    info->rho_estimate = solver->settings->rho;
#ifdef OSQP_ENABLE_PROFILING
    info->run_time = info->solve_time = seconds(solver);
#endif
#ifdef OSQP_ENABLE_INTERRUPT
    if (former_handler != SIG_ERR) signal(SIGINT, former_handler);
#endif
#ifdef OSQP_ENABLE_PRINTING
    if (solver->settings->verbose)
        printf("%s: objective %g, %d iterations\n", info->status, (double)info->obj_val,
               info->iter);
#endif
}
