/* The primal-dual active set method (Hintermueller, Ito and Kunisch), from the last answer's sides.
 *
 * It solves with the held rows as equalities. Then it frees those whose multiplier has the wrong
 * sign, and holds those that are broken. While the sides stay, a solve is one substitution. */
#include "fastadmm.h"

#define MOST_ROUNDS 12
#define MOST_SETBACKS 3      /* rounds that change no fewer sides than the best one */
#define MOST_REFINEMENTS 5   /* on one set of sides */
#define IGNORED ((REAL)1e-3) /* the share of eps_abs by which a free row may be broken */

/* Makes the sides fit the bounds, and factors unless the factor is already theirs. */
static void prepare(OSQPWorkspace *w) {
    int is_factored = w->factored == ACTIVE_SET;
    for (OSQPInt i = 0; i < w->m; i++) {
        if (is_equality(w, i)) w->sides[i] = 1;
        if (w->sides[i] && !is_bound(bound_for(w, i, w->sides[i]))) w->sides[i] = 0;
        is_factored &= (w->sides[i] != 0) == (w->diagonal[w->n + i] != 0);
    }
    if (!is_factored) fastadmm_factor_sides(w, w->sides, SLIGHT_SHIFT);
    w->factored = ACTIVE_SET;
}

static void solve_anew(OSQPWorkspace *w) {
    prepare(w);
    for (OSQPInt j = 0; j < w->n; j++) w->point[j] = -w->q[j];
    for (OSQPInt i = 0; i < w->m; i++)
        w->point[w->n + i] = w->sides[i] ? bound_for(w, i, w->sides[i]) : 0;
    fastadmm_substitute(w, w->point);
}

/* Undoes the proximal terms. Ax and Px are those of the point. */
static void refine(OSQPWorkspace *w) {
    fastadmm_multiply_y(w, w->point + w->n);
    for (OSQPInt j = 0; j < w->n; j++) w->step[j] = -(w->curved[j] + w->q[j] + w->pull[j]);
    for (OSQPInt i = 0; i < w->m; i++)
        w->step[w->n + i] = w->sides[i] ? bound_for(w, i, w->sides[i]) - w->image[i] : 0;
    fastadmm_substitute(w, w->step);
    for (OSQPInt k = 0; k < w->n + w->m; k++) w->point[k] += w->step[k];
}

/* Gives the number of sides that change. */
static OSQPInt switch_sides(OSQPWorkspace *w, REAL slack) {
    OSQPInt changes = 0;
    fastadmm_multiply_rows(w, w->point);
    for (OSQPInt i = 0; i < w->m; i++) {
        int side = w->sides[i];
        if (!side) side = (w->image[i] > w->upper[i] + slack) - (w->image[i] < w->lower[i] - slack);
        else if ((REAL)side * w->point[w->n + i] < 0 && !is_equality(w, i)) side = 0;
        changes += side != w->sides[i];
        w->sides[i] = (signed char)side;
    }
    return changes;
}

OSQPInt fastadmm_active_set(OSQPSolver *solver) {
    OSQPWorkspace *w = solver->work;
    OSQPInt fewest = w->m + 1, rounds = 0, setbacks = 0, refinements = 0, status = RUNNING;
    while (status == RUNNING && rounds < MOST_ROUNDS && setbacks < MOST_SETBACKS &&
           refinements <= MOST_REFINEMENTS) {
        OSQPInt changes;
        if (refinements) refine(w);
        else solve_anew(w);
        status = fastadmm_count_iteration(solver);
        changes = switch_sides(w, IGNORED * solver->settings->eps_abs);
        if (!changes && fastadmm_judge(solver) <= 1) return OSQP_SOLVED;
        refinements = changes ? 0 : refinements + 1;
        rounds += changes > 0;
        setbacks += changes >= fewest;
        if (changes && changes < fewest) fewest = changes;
    }
    return status;
}
