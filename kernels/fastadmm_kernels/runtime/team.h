/* Threads that share the parts of one task.
 *
 * Helpers start on demand and leave when they have been idle for a moment, so nothing needs
 * closing. The caller runs every part that no helper has claimed, so a helper that is late, or
 * lost in a fork, costs time and nothing else. So does one that is not started because the
 * processors are busy already. */
#ifndef FASTADMM_TEAM_H
#define FASTADMM_TEAM_H

#include <stdatomic.h>
#include <stdlib.h>

#include "crowding.h"
#include "platform.h"

typedef void (*team_task)(void *context, int part);

typedef struct {
    /* The range of parts that nobody has yet: its end, and above that its start. The caller takes
     * them from the end and helpers from the start, so data tends to stay in one cache. */
    atomic_ullong unclaimed;
    atomic_int unfinished;
    atomic_int users; /* the owner and its live helpers; the last one out frees the crew */
    team_task task;
    void *context;
} crew;

enum { SPINS_PER_YIELD = 64, POLITE_SPINS = 4000, IDLE_SPINS = 40000 };

static atomic_int live_helpers, allowed_helpers = 1 << 20; /* over all crews */
static atomic_int place_wanted;                            /* by a crew that has no helper */

static inline void crew_allow(int helpers) { atomic_store(&allowed_helpers, helpers); }

static inline void crew_forget_helpers(void) { atomic_store(&live_helpers, 0); }

static inline int most_helpers(void) {
    static _Thread_local usage_reading usage;
    int room = uncrowded_helpers(&usage, atomic_load(&live_helpers));
    int allowed = atomic_load(&allowed_helpers);
    return room < allowed ? room : allowed;
}

static inline void crew_pause(int spins) {
    if (spins % SPINS_PER_YIELD == SPINS_PER_YIELD - 1) yield_processor();
    spin_hint();
}

static inline crew *crew_create(void) {
    crew *c = calloc(1, sizeof(crew));
    if (c) atomic_store(&c->users, 1);
    return c;
}

static inline void crew_leave(crew *c) {
    if (atomic_fetch_sub(&c->users, 1) == 1) free(c);
}

static inline int crew_run_one_part(crew *c, int is_caller) {
    unsigned long long range = atomic_load(&c->unclaimed);
    while ((int)(range >> 32) < (int)range) {
        unsigned long long rest = is_caller ? range - 1 : range + (1ULL << 32);
        if (atomic_compare_exchange_weak(&c->unclaimed, &range, rest)) {
            c->task(c->context, is_caller ? (int)rest : (int)(range >> 32));
            atomic_fetch_sub(&c->unfinished, 1);
            return 1;
        }
    }
    return 0;
}

/* If so, this helper no longer counts. Only as many leave as there are too many. */
static inline int crew_is_surplus(void) {
    int most = most_helpers(), live = atomic_load(&live_helpers);
    return live > most && atomic_compare_exchange_strong(&live_helpers, &live, live - 1);
}

static inline THREAD_ROUTINE(crew_help, c) {
    for (int idle = 0; idle < IDLE_SPINS; idle++) {
        /* Other work may have begun since this helper was hired. */
        if (idle % SPINS_PER_YIELD == 1 && crew_is_surplus()) {
            crew_leave(c);
            return 0;
        }
        if (crew_run_one_part(c, 0)) idle = 0;
        else if (idle > POLITE_SPINS && atomic_exchange(&place_wanted, 0)) break;
        else crew_pause(idle);
    }
    atomic_fetch_sub(&live_helpers, 1);
    crew_leave(c);
    return 0;
}

static inline int crew_hire(crew *c, int most) {
    atomic_fetch_add(&c->users, 1);
    if (atomic_fetch_add(&live_helpers, 1) < most && start_detached_thread(crew_help, c)) {
        atomic_store(&place_wanted, 0);
        return 1;
    }
    atomic_fetch_sub(&live_helpers, 1);
    if (atomic_fetch_sub(&c->users, 1) == 2) atomic_store(&place_wanted, 1);
    return 0;
}

static inline void crew_run(crew *c, team_task task, void *context, int parts, int threads) {
    if (atomic_load(&c->unfinished) > 0) { /* called from a part, so the helpers are taken */
        for (int part = 0; part < parts; part++) task(context, part);
        return;
    }
    c->task = task;
    c->context = context;
    atomic_store(&c->unfinished, parts);
    atomic_store(&c->unclaimed, parts);
    int most = most_helpers(), wanted = parts < threads ? parts : threads;
    for (int users = atomic_load(&c->users); users < wanted && crew_hire(c, most); users++) {}
    while (crew_run_one_part(c, 1)) {}
    for (unsigned spins = 0; atomic_load(&c->unfinished) > 0; spins++)
        crew_pause(spins % SPINS_PER_YIELD);
}

#endif
