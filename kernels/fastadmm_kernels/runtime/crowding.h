/* Notices when the threads of a team compete with others for the processors.
 *
 * A thread that is taken off its processor holds up its whole team, which can make two threads
 * slower than one. So one that has lost a large share of its time lowers the number of helpers
 * for a while. Only Linux tells a thread's own usage. */
#ifndef FASTADMM_CROWDING_H
#define FASTADMM_CROWDING_H

#include <limits.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <time.h>

typedef struct {
    long long clock, running; /* microseconds */
    long preemptions;
} thread_usage;

enum {
    USAGE_WINDOW = 20000,     /* microseconds; it spans several of the scheduler's time slices */
    LONGEST_WINDOW = 200000,  /* over a longer time, the thread may have had other things to do */
    FEWEST_PREEMPTIONS = 2,   /* in a window; the system's own tasks cause one now and then */
    LEAST_PERCENT = 75,       /* of the time running; sharing a processor leaves 50 */
    SHORTEST_LIMIT = 25000,   /* microseconds, so that a false alarm costs little */
    LONGEST_LIMIT = 400000,   /* the limit doubles up to this while the crowding goes on */
};

static atomic_llong limited_until, limit_length;
static atomic_int limited_helpers;

static inline long long clock_microseconds(clockid_t which) {
    struct timespec time;
    clock_gettime(which, &time);
    return time.tv_sec * 1000000LL + time.tv_nsec / 1000;
}

static inline void limit_helpers(int helpers, long long now) {
    long long since = now - atomic_load(&limited_until), length = atomic_load(&limit_length);
    if (since >= LONGEST_WINDOW) length = SHORTEST_LIMIT;
    else if (since >= 0 && length < LONGEST_LIMIT) length *= 2;
    atomic_store(&limited_helpers, helpers);
    atomic_store(&limit_length, length);
    atomic_store(&limited_until, now + length);
}

/* The most helpers that there is room for. `last` is this thread's usage at its last look. */
static inline int uncrowded_helpers(thread_usage *last, int live_helpers) {
    long long now = clock_microseconds(CLOCK_MONOTONIC);
#ifdef RUSAGE_THREAD
    struct rusage usage;
    long long window = now - last->clock;
    if (window >= USAGE_WINDOW && getrusage(RUSAGE_THREAD, &usage) == 0) {
        thread_usage found = {now, clock_microseconds(CLOCK_THREAD_CPUTIME_ID), usage.ru_nivcsw};
        if (live_helpers > 0 && window < LONGEST_WINDOW
            && found.preemptions - last->preemptions >= FEWEST_PREEMPTIONS
            && 100 * (found.running - last->running) < LEAST_PERCENT * window)
            limit_helpers(live_helpers - 1, now);
        *last = found;
    }
#endif
    return now < atomic_load(&limited_until) ? atomic_load(&limited_helpers) : INT_MAX;
}

#endif
