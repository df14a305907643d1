/* Everything that depends on the operating system or the compiler. The other files are plain C11.
 *
 * The system is POSIX or Windows. The compiler is GCC or Clang, which on Windows means mingw-w64:
 * Microsoft's compiler has no vector types. */
#ifndef FASTADMM_PLATFORM_H
#define FASTADMM_PLATFORM_H

#include <stdint.h>

#if !defined(__GNUC__) && !defined(__clang__)
#error "fastadmm needs GCC or Clang; on Windows, install mingw-w64"
#endif

/* A thread's own share of the processors so far. */
typedef struct {
    long long running; /* microseconds */
    long preemptions;
} thread_usage;

#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#define NOGDI
#define NOUSER
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <process.h>
#include <windows.h>
#undef near
#undef far

static inline double monotonic_seconds(void) {
    LARGE_INTEGER ticks, per_second;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&per_second);
    return (double)ticks.QuadPart / per_second.QuadPart;
}

#define THREAD_ROUTINE(name, argument) unsigned __stdcall name(void *argument)

static inline int start_detached_thread(THREAD_ROUTINE((*routine), ), void *argument) {
    uintptr_t thread = _beginthreadex(NULL, 0, routine, argument, 0, NULL);
    if (thread) CloseHandle((HANDLE)thread);
    return thread != 0;
}

static inline void yield_processor(void) { SwitchToThread(); }

#else

#include <pthread.h>
#include <sched.h>
#include <sys/resource.h>
#include <time.h>

static inline double clock_seconds(clockid_t which) {
    struct timespec now;
    clock_gettime(which, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

static inline double monotonic_seconds(void) { return clock_seconds(CLOCK_MONOTONIC); }

#define THREAD_ROUTINE(name, argument) void *name(void *argument)

static inline int start_detached_thread(THREAD_ROUTINE((*routine), ), void *argument) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, routine, argument)) return 0;
    pthread_detach(thread);
    return 1;
}

static inline void yield_processor(void) { sched_yield(); }

#endif

/* Returns whether it succeeded. Only Linux counts the preemptions of one thread. */
static inline int read_thread_usage(thread_usage *found) {
#ifdef RUSAGE_THREAD
    struct rusage usage;
    if (getrusage(RUSAGE_THREAD, &usage)) return 0;
    *found = (thread_usage){1e6 * clock_seconds(CLOCK_THREAD_CPUTIME_ID), usage.ru_nivcsw};
    return 1;
#else
    (void)found;
    return 0;
#endif
}

/* Tells the processor that this thread is only waiting. */
static inline void spin_hint(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

/* Functions that are compiled for several widths of register. glibc's loader picks one. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE static __attribute__((target_clones("avx2", "default"), unused))
#define WIDEST static __attribute__((target_clones("avx512f", "avx2", "default"), unused))
#else
#define WIDE static inline
#define WIDEST static inline
#endif
/* A part of such a function, which is compiled again within each of its versions. */
#define UNROLLED static inline __attribute__((always_inline))

/* Promises that no pass of the next loop reads what another writes. */
#ifdef __clang__
#define INDEPENDENT_PASSES
#else
#define INDEPENDENT_PASSES _Pragma("GCC ivdep")
#endif

/* Makes a type a vector of doubles, which may be read from an ordinary array. */
#define VECTOR_OF(count) __attribute__((vector_size((count) * sizeof(double)), may_alias))

#if defined(__clang__) || __GNUC__ >= 12
#define SHUFFLED __builtin_shufflevector
#endif

static inline void prefetch(const void *place) { __builtin_prefetch(place); }

/* Neither is defined for zero. */
static inline int lowest_bit(uint64_t bits) { return __builtin_ctzll(bits); }
static inline int leading_zeros(uint64_t bits) { return __builtin_clzll(bits); }

#endif
