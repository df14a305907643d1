/* The workspace, and what the runtime's files offer each other.
 *
 * A "node" is a variable or a row, and a vector of nodes has the n variables first. The data are
 * never scaled. Instead each node has a weight w, such that K_ij^2 w_i w_j is about 1 at its
 * largest in each row of K = [[P, A'], [A, 0]]. */
#ifndef FASTADMM_H
#define FASTADMM_H

#include "osqp.h"

#define REAL OSQPFloat
#ifdef OSQP_USE_FLOAT
#define ABS fabsf
#define SQRT sqrtf
#define SHIFT 1e-3f        /* the proximal weight, which is about the root of the rounding error */
#define SLIGHT_SHIFT 1e-5f /* tried first for the variables, since SHIFT swamps small curvatures \
                            */
#define PROOF_ERROR 2e-5f  /* in each equation of a certificate, relative to its terms */
#else
#define ABS fabs
#define SQRT sqrt
#define SHIFT 1e-7
#define SLIGHT_SHIFT SHIFT
#define PROOF_ERROR 1e-10
#endif
#define NO_BOUND ((REAL)1e26) /* a bound this large is none, as in OSQP */
#define RUNNING 0             /* in place of a status */

typedef struct {
    const OSQPInt *starts, *rows;
    REAL *values;
} Columns;

/* LDL' of K plus a diagonal. Place k in the order of elimination holds the node order[k]. */
typedef struct {
    const OSQPInt *order;
    const OSQPInt *starts, *places, *sources; /* K's upper triangle; sources index P.values */
    const OSQPInt *column_starts, *rows;      /* the pattern of L by columns */
    const OSQPInt *row_starts, *columns;      /* and by rows */
    OSQPInt *ends;
    REAL *values, *inverse_pivots, *spare;
} Factor;

enum Factored { NOTHING, ACTIVE_SET, PENALTIES };

struct OSQPWorkspace_ {
    OSQPInt n, m;
    OSQPInt admm_budget; /* the iterations that ADMM gets first, if factoring is costly */
    Columns P, A;        /* P is its upper triangle, and A's values follow P's */
    REAL *q, *lower, *upper, *weights;
    Factor factor;
    REAL *diagonal; /* added to K: positive for a variable, negative for a row, 0 for a free row */
    REAL *point, *step, *saved;     /* (x, y), a change of it, and an earlier one */
    REAL *image, *curved, *pull;    /* Ax, Px and A'y */
    REAL *slacks, *duals, *targets; /* for the lower and the upper bound of each row, in turn */
    signed char *sides;             /* the bound that holds each row: -1, 0 or 1 */
    REAL rho;
    double began; /* the processor's clock at the start of a solve, with profiling */
    enum Factored factored;
    char has_new_matrices, is_nonconvex;
};

static inline REAL larger(REAL a, REAL b) { return a > b ? a : b; }
static inline REAL smaller(REAL a, REAL b) { return a < b ? a : b; }
static inline REAL clipped(REAL x, REAL low, REAL high) { return smaller(high, larger(low, x)); }
static inline int is_bound(REAL bound) { return ABS(bound) < NO_BOUND; }
static inline int is_equality(const OSQPWorkspace *w, OSQPInt i) {
    return w->lower[i] == w->upper[i];
}
/* The bound that a multiplier or a side of this sign belongs to. */
static inline REAL bound_for(const OSQPWorkspace *w, OSQPInt i, REAL sign) {
    return sign > 0 ? w->upper[i] : w->lower[i];
}
static inline void fill(REAL *out, REAL value, OSQPInt count) {
    for (OSQPInt i = 0; i < count; i++) out[i] = value;
}
static inline void copy(REAL *out, const REAL *given, OSQPInt count) {
    for (OSQPInt i = 0; i < count; i++) out[i] = given[i];
}

/* algebra.c */
void fastadmm_multiply_x(OSQPWorkspace *w, const REAL *x);
void fastadmm_multiply_rows(OSQPWorkspace *w, const REAL *x);
void fastadmm_multiply_y(OSQPWorkspace *w, const REAL *y);
int fastadmm_factor(OSQPWorkspace *w);
int fastadmm_factor_sides(OSQPWorkspace *w, const signed char *sides, REAL shift);
void fastadmm_substitute(OSQPWorkspace *w, REAL *vector);

/* scaling.c */
void fastadmm_equilibrate(OSQPWorkspace *w);
void fastadmm_balance(OSQPWorkspace *w);

/* verdict.c */
REAL fastadmm_judge(OSQPSolver *solver);
OSQPInt fastadmm_seek_proof(OSQPSolver *solver);

/* solve.c */
void fastadmm_set_status(OSQPInfo *info, OSQPInt status);

/* limits.c */
void fastadmm_begin(OSQPSolver *solver);
OSQPInt fastadmm_count_iteration(OSQPSolver *solver);
void fastadmm_end(OSQPSolver *solver);

/* The methods each give a status, or RUNNING if another should go on. */
OSQPInt fastadmm_active_set(OSQPSolver *solver);
OSQPInt fastadmm_newton(OSQPSolver *solver, REAL shift);
OSQPInt fastadmm_admm(OSQPSolver *solver, OSQPInt budget);

#endif
