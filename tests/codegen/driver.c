/* Solves a sequence of problems through OSQP's embedded interface, and times each step.
 *
 * Usage: driver INPUT OUTPUT. Both files hold doubles. The input begins with the numbers of steps,
 * of P's entries and of A's, a tolerance and the interval between checks. Each step then has Px,
 * Ax, q, l and u. For each step the output has the status, the iterations, the seconds, x, y and
 * the two certificates. */
#define _POSIX_C_SOURCE 199309L
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "osqp.h"
#include "workspace.h"

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static void put(FILE *file, const OSQPFloat *values, OSQPInt count) {
    for (OSQPInt k = 0; k < count; k++) {
        const double value = values[k];
        fwrite(&value, sizeof value, 1, file);
    }
}

int main(int count, char **arguments) {
    FILE *input, *output;
    double head[5], value;
    OSQPInt m, n;
    OSQPSettings settings = *solver.settings;
    if (count != 3 || !(input = fopen(arguments[1], "rb")) || !(output = fopen(arguments[2], "wb")))
        return 2;
    if (fread(head, sizeof head, 1, input) != 1) return 2;
    osqp_get_dimensions(&solver, &m, &n);
    const OSQPInt in_P = (OSQPInt)head[1], in_A = (OSQPInt)head[2], size = in_P + in_A + n + 2 * m;
    OSQPFloat *Px = malloc(sizeof(OSQPFloat) * (size_t)size), *q = Px + in_P + in_A;
    settings.eps_abs = settings.eps_rel = (OSQPFloat)head[3];
    settings.check_termination = (OSQPInt)head[4];
    if (osqp_update_settings(&solver, &settings)) return 3;
    for (int step = 0; step < (int)head[0]; step++) {
        for (OSQPInt k = 0; k < size; k++) {
            if (fread(&value, sizeof value, 1, input) != 1) return 2;
            Px[k] = (OSQPFloat)value;
        }
        const double began = now();
#if OSQP_EMBEDDED_MODE == 2
        osqp_update_data_mat(&solver, in_P ? Px : OSQP_NULL, OSQP_NULL, in_P,
                             in_A ? Px + in_P : OSQP_NULL, OSQP_NULL, in_A);
#endif
        if (osqp_update_data_vec(&solver, q, q + n, q + n + m) || osqp_solve(&solver)) return 4;
        const double figures[] = {solver.info->status_val, solver.info->iter, now() - began};
        fwrite(figures, sizeof figures, 1, output);
        put(output, solver.solution->x, n);
        put(output, solver.solution->y, m);
        put(output, solver.solution->dual_inf_cert, n);
        put(output, solver.solution->prim_inf_cert, m);
    }
    free(Px);
    fclose(input);
    return fclose(output);
}
