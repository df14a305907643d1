/* Notices when the threads of a team compete with others for the processors.
 *
 * A thread that is taken off its processor holds up its whole team, which can make two threads
 * slower than one. So one that has lost a large share of its time lowers the number of helpers
 * for a while. Only Linux tells a thread's own usage. */
#ifndef FASTADMM_CROWDING_H
#define FASTADMM_CROWDING_H

#include <limits.h>
#include <stdatomic.h>

#include "platform.h"

typedef struct {
    long long clock; /* microseconds */
    thread_usage usage;
} usage_reading;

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

static inline void limit_helpers(int helpers, long long now) {
    long long since = now - atomic_load(&limited_until), length = atomic_load(&limit_length);
    if (since >= LONGEST_WINDOW) length = SHORTEST_LIMIT;
    else if (since >= 0 && length < LONGEST_LIMIT) length *= 2;
    atomic_store(&limited_helpers, helpers);
    atomic_store(&limit_length, length);
    atomic_store(&limited_until, now + length);
}

/* The most helpers that there is room for. `last` is this thread's usage at its last look. */
static inline int uncrowded_helpers(usage_reading *last, int live_helpers) {
    long long now = 1e6 * monotonic_seconds(), window = now - last->clock;
    thread_usage found;
    if (window >= USAGE_WINDOW && read_thread_usage(&found)) {
        if (live_helpers > 0 && window < LONGEST_WINDOW
            && found.preemptions - last->usage.preemptions >= FEWEST_PREEMPTIONS
            && 100 * (found.running - last->usage.running) < LEAST_PERCENT * window)
            limit_helpers(live_helpers - 1, now);
        *last = (usage_reading){now, found};
    }
    return now < atomic_load(&limited_until) ? atomic_load(&limited_helpers) : INT_MAX;
}

#endif
