/* What a thread knows of the watch over it. */
#ifndef FASTADMM_WATCH_H
#define FASTADMM_WATCH_H

#include <time.h>

static _Thread_local void *thread_watch;  /* the innermost, or NULL */
static _Thread_local int thread_shields;  /* above zero in a task that cannot raise */
static _Thread_local double thread_look;  /* when signals are next looked for */

static inline double monotonic_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

#endif
