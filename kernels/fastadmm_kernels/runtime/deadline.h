/* Each thread's deadline. */
#ifndef FASTADMM_DEADLINE_H
#define FASTADMM_DEADLINE_H

#include "platform.h"

static _Thread_local void *thread_deadline;  /* the innermost, or NULL */
static _Thread_local int thread_shields;  /* above zero in a task that cannot raise */
static _Thread_local void *thread_error;  /* that such a task has put off, or NULL */
static _Thread_local double next_signal_check;  /* when signals are next looked for */

#endif
