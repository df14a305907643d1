/* Each thread's deadline. */
#ifndef FASTADMM_DEADLINE_H
#define FASTADMM_DEADLINE_H

#include <time.h>

static _Thread_local void *thread_deadline;  /* the innermost, or NULL */
static _Thread_local int thread_shields;  /* above zero in a task that cannot raise */
static _Thread_local void *thread_error;  /* that such a task has put off, or NULL */
static _Thread_local double next_signal_check;  /* when signals are next looked for */

static inline double monotonic_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

#endif
