/* Newton steps on a barrier, with Mehrotra's predictor and corrector and with proximal terms.
 *
 * Each inequality has a value z strictly inside its bounds, and Ax = z holds only at the end. Its
 * two slacks and their duals are at 2i and 2i + 1, and y is the upper dual less the lower one. A
 * side with no bound has a dual of zero. */
#include "fastadmm.h"

#define MOST_STEPS 80
#define MOST_IDLE_STEPS 9 /* that do not halve the error */
#define STEPS_A_PROOF 3   /* idle ones, between two searches for a certificate */
#define TO_BOUNDARY ((REAL)0.995)

typedef struct {
    REAL slack[2], dual[2];
} Change;

static int has_barrier(const OSQPWorkspace *w, OSQPInt i) {
    return w->duals[2 * i] > 0 || w->duals[2 * i + 1] > 0;
}

/* Linearised, complementarity is dy = stiffness * dz + offset. */
static REAL stiffness(const OSQPWorkspace *w, OSQPInt i) {
    return w->duals[2 * i] / w->slacks[2 * i] + w->duals[2 * i + 1] / w->slacks[2 * i + 1];
}

static REAL offset(const OSQPWorkspace *w, OSQPInt i) {
    return w->targets[2 * i + 1] - w->targets[2 * i];
}

/* A target is the change of its dual if z stays. */
static Change change_of(const OSQPWorkspace *w, OSQPInt i) {
    const REAL dz = (w->step[w->n + i] - offset(w, i)) / stiffness(w, i);
    Change change;
    for (int side = 0; side < 2; side++) {
        const OSQPInt k = 2 * i + side;
        change.slack[side] = w->duals[k] > 0 ? (side ? -dz : dz) : 0;
        change.dual[side] = w->targets[k] - w->duals[k] / w->slacks[k] * change.slack[side];
    }
    return change;
}

/* From the nearer bound, so that its slack is not rounded away. */
static REAL inner_value(const OSQPWorkspace *w, OSQPInt i) {
    const REAL *slacks = w->slacks + 2 * i, *duals = w->duals + 2 * i;
    const int is_lower = duals[0] > 0 && (duals[1] == 0 || slacks[0] < slacks[1]);
    return is_lower ? w->lower[i] + slacks[0] : w->upper[i] - slacks[1];
}

/* A least-squares point near the bounds, moved inside them by as much as it misses them. Gives the
 * number of slacks. */
static OSQPInt start(OSQPWorkspace *w) {
    const REAL *weights = w->weights + w->n;
    REAL *y = w->point + w->n, margin = 0;
    OSQPInt count = 0;
    for (OSQPInt j = 0; j < w->n; j++) {
        w->diagonal[j] = SQRT(SHIFT) / w->weights[j];
        w->point[j] = -w->q[j];
    }
    for (OSQPInt i = 0; i < w->m; i++) {
        const int is_free = !is_bound(w->lower[i]) && !is_bound(w->upper[i]);
        w->diagonal[w->n + i] = is_free ? 0 : -(is_equality(w, i) ? SQRT(SHIFT) : 1) / weights[i];
        y[i] = clipped(0, w->lower[i], w->upper[i]);
    }
    fastadmm_factor(w);
    fastadmm_substitute(w, w->point);
    fastadmm_multiply_rows(w, w->point);
    for (OSQPInt i = 0; i < w->m; i++) margin = larger(margin, ABS(y[i]) / SQRT(weights[i]));
    if (!(margin > 1 / NO_BOUND)) margin = 1;
    for (OSQPInt i = 0; i < w->m; i++) {
        const REAL range = w->upper[i] - w->lower[i];
        const REAL room = smaller(margin / SQRT(weights[i]), range / 2);
        const REAL distances[2] = {w->image[i] - w->lower[i], w->upper[i] - w->image[i]};
        for (int side = 0; side < 2; side++) {
            const int has_slack = range > 0 && is_bound(side ? w->upper[i] : w->lower[i]);
            const REAL slack = has_slack ? clipped(distances[side], room, range - room) : 1;
            w->slacks[2 * i + side] = slack;
            w->duals[2 * i + side] = has_slack ? margin * margin / slack : 0;
            count += has_slack;
        }
        if (range > 0) y[i] = w->duals[2 * i + 1] - w->duals[2 * i];
    }
    return count;
}

static void factor(OSQPWorkspace *w, REAL variable_shift) {
    for (OSQPInt j = 0; j < w->n; j++) w->diagonal[j] = variable_shift / w->weights[j];
    for (OSQPInt i = 0; i < w->m; i++) {
        const REAL shift = SHIFT / w->weights[w->n + i];
        w->diagonal[w->n + i] = has_barrier(w, i)   ? -shift - 1 / stiffness(w, i)
                                : is_equality(w, i) ? -shift
                                                    : 0;
    }
    fastadmm_factor(w);
}

/* Writes the step for the targets. Gives the length at which a slack or a dual reaches zero. */
static REAL find_step(OSQPWorkspace *w) {
    REAL steepest = 1 / OSQP_INFTY;
    for (OSQPInt j = 0; j < w->n; j++) w->step[j] = -(w->curved[j] + w->q[j] + w->pull[j]);
    for (OSQPInt i = 0; i < w->m; i++)
        w->step[w->n + i] = has_barrier(w, i)
                                ? inner_value(w, i) - w->image[i] - offset(w, i) / stiffness(w, i)
                            : is_equality(w, i) ? w->upper[i] - w->image[i]
                                                : 0;
    fastadmm_substitute(w, w->step);
    for (OSQPInt i = 0; i < w->m; i++) {
        if (!has_barrier(w, i)) continue;
        const Change change = change_of(w, i);
        for (int side = 0; side < 2; side++)
            if (w->duals[2 * i + side] > 0)
                steepest = larger(steepest, -smaller(change.slack[side] / w->slacks[2 * i + side],
                                                     change.dual[side] / w->duals[2 * i + side]));
    }
    return 1 / steepest;
}

/* Aim at the central path, as near to its end as the predicted step of this `length` comes. */
static void correct_targets(OSQPWorkspace *w, REAL length, OSQPInt count) {
    REAL now = 0, predicted = 0, centre;
    for (OSQPInt i = 0; i < w->m; i++) {
        if (!has_barrier(w, i)) continue;
        const Change change = change_of(w, i);
        for (int side = 0; side < 2; side++) {
            const OSQPInt k = 2 * i + side;
            now += w->slacks[k] * w->duals[k];
            predicted += (w->slacks[k] + length * change.slack[side]) *
                         (w->duals[k] + length * change.dual[side]);
            w->targets[k] = -length * change.slack[side] * change.dual[side];
        }
    }
    centre = clipped(predicted / now, (REAL)0.01, 1);
    centre = centre * centre * centre * now / (REAL)count;
    for (OSQPInt k = 0; k < 2 * w->m; k++)
        if (w->duals[k] > 0) w->targets[k] = (centre + w->targets[k]) / w->slacks[k] - w->duals[k];
}

static void move(OSQPWorkspace *w, REAL length) {
    for (OSQPInt k = 0; k < w->n + w->m; k++) w->point[k] += length * w->step[k];
    for (OSQPInt i = 0; i < w->m; i++) {
        if (!has_barrier(w, i)) continue;
        const Change change = change_of(w, i);
        for (int side = 0; side < 2; side++) {
            w->slacks[2 * i + side] += length * change.slack[side];
            w->duals[2 * i + side] += length * change.dual[side];
        }
        w->point[w->n + i] = w->duals[2 * i + 1] - w->duals[2 * i];
    }
}

/* The residuals and the complementarity, in the nodes' own units, which the steps should lower. */
static REAL error_of(const OSQPWorkspace *w) {
    REAL sum = 0;
    for (OSQPInt j = 0; j < w->n; j++) {
        const REAL residual = w->curved[j] + w->q[j] + w->pull[j];
        sum += residual * w->weights[j] * residual;
    }
    for (OSQPInt i = 0; i < w->m; i++) {
        const REAL z = has_barrier(w, i)   ? inner_value(w, i)
                       : is_equality(w, i) ? w->upper[i]
                                           : w->image[i];
        sum += (z - w->image[i]) * w->weights[w->n + i] * (z - w->image[i]);
    }
    for (OSQPInt k = 0; k < 2 * w->m; k++) sum += w->slacks[k] * w->duals[k];
    return sum;
}

/* `shift` is the proximal weight of the variables. */
OSQPInt fastadmm_newton(OSQPSolver *solver, REAL shift) {
    OSQPWorkspace *w = solver->work;
    OSQPInt count, idle = 0, status = RUNNING;
    REAL least = OSQP_INFTY;
    fastadmm_balance(w);
    count = start(w);
    for (int steps = 0; steps < MOST_STEPS && idle < MOST_IDLE_STEPS && !status; steps++) {
        REAL error, length;
        if (fastadmm_judge(solver) <= 1) return OSQP_SOLVED;
        fastadmm_multiply_y(w, w->point + w->n);
        error = error_of(w);
        if (!(error < OSQP_INFTY)) break;
        idle = error < (REAL)0.7 * least ? 0 : idle + 1;
        least = idle ? least : error;
        factor(w, shift);
        for (OSQPInt k = 0; k < 2 * w->m; k++) w->targets[k] = -w->duals[k];
        length = find_step(w);
        if (count) {
            correct_targets(w, smaller(length, 1), count);
            length = find_step(w);
        }
        move(w, smaller(TO_BOUNDARY * length, 1));
        if (idle && idle % STEPS_A_PROOF == 0) status = fastadmm_seek_proof(solver);
        if (!status) status = fastadmm_count_iteration(solver);
    }
    return status;
}
