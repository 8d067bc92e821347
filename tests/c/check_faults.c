// Fails each allocation of a call in turn, interrupts it at each poll in turn, and denies it
// threads. The linker sends the library's calls of the system here. A faulty run must give the
// failure or the result of a run without faults, which check_engines compares with the definitions.
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

#include "harness.h"
#include "reference.h"
#include "scenarios.h"
#include "runtime/base/blocks.h"
#include "runtime/base/interrupt.h"
#include "runtime/base/threads.h"
#include "runtime/dispatch/startup.h"
#include "runtime/loops/elementwise.h"
#include "runtime/plans/plan_cache.h"

// ---- The faults ----

// Each counts down, and fails as it reaches 0.
static atomic_long allocations_left, polls_left;
static atomic_long live_blocks, threads_left, threads_denied;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,misc-use-internal-linkage)
void *__real_malloc(size_t bytes);
void __real_free(void *block);
int __real_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
int __real_clock_gettime(clockid_t clock, struct timespec *now);

void *__wrap_malloc(size_t bytes) {
    void *block = --allocations_left == 0 ? NULL : __real_malloc(bytes);
    live_blocks += block != NULL;
    return block;
}

void __wrap_free(void *block) {
    live_blocks -= block != NULL;
    __real_free(block);
}

int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                          void *(*body)(void *), void *argument) {
    if (threads_left == 0) {
        threads_denied++;
        return EAGAIN;
    }
    threads_left--;
    return __real_pthread_create(thread, attributes, body, argument);
}

// A second passes at each look, so that the hook is always due.
int __wrap_clock_gettime(clockid_t clock, struct timespec *now) {
    static atomic_long seconds;
    if (clock != CLOCK_MONOTONIC)
        return __real_clock_gettime(clock, now);
    *now = (struct timespec){.tv_sec = ++seconds};
    return 0;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,misc-use-internal-linkage)

static bool count_poll(void) { return --polls_left != 0; }

static void encode_nothing(hx_twiddles *twiddles, size_t first, const uint64_t *values,
                           size_t count) {
    (void)twiddles, (void)first, (void)values, (void)count;
}

// A plan and a block, each as large as its whole cache, push out all the others. What is alive then
// besides these two has leaked. Their pages are never touched.
static long leaked_blocks(void) {
    static const hx_transform_kernels kernels = {.twiddle_size = HX_PLAN_CACHE_BYTES,
                                                 .encode = encode_nothing};
    static const hx_engine engine = {.transform = &kernels};
    hx_error error;
    hx_release_plan(
        hx_acquire_plan(&(hx_transform_spec){.q = 3, .root = HX_SMALLEST_ROOT}, &engine, &error));
    hx_return_scratch(hx_take_scratch(HX_SCRATCH_BYTES, &error));
    return live_blocks - 2;
}

// ---- Each call under each fault ----

static uint64_t expected[WORDS];

static bool attempt(const scenario *call, hx_error *error) {
    memcpy(out, in, sizeof in);
    return call->run(error);
}

static bool is_right(const scenario *call) {
    hx_error error;
    return attempt(call, &error) && memcmp(out, expected, sizeof out) == 0;
}

// Gives how many places there were for the fault.
static long fail_in_turn(const scenario *call, atomic_long *left, hx_failure kind) {
    for (long turn = 1;; turn++) {
        hx_error error;
        *left = turn;
        const bool done = attempt(call, &error);
        const bool struck = atomic_exchange(left, 0) <= 0;
        expect(done ? !struck && memcmp(out, expected, sizeof out) == 0
                    : struck && error.kind == kind,
               "%s: wrong outcome of fault %d in turn %ld", call->name, kind, turn);
        expect(is_right(call), "%s: wrong after fault %d in turn %ld", call->name, kind, turn);
        expect(leaked_blocks() == 0, "%s: fault %d in turn %ld leaks", call->name, kind, turn);
        if (!struck)
            return turn - 1;
    }
}

static void check_scenario(const scenario *call) {
    hx_error error;
    hx_set_thread_count(1, &error);
    expect(attempt(call, &error), "%s fails without a fault", call->name);
    memcpy(expected, out, sizeof out);
    expect(leaked_blocks() == 0, "%s leaks without a fault", call->name);
    for (long long threads = 1; threads <= 3; threads += 2) {
        hx_set_thread_count(threads, &error);
        const long allocations = fail_in_turn(call, &allocations_left, HX_NO_MEMORY);
        expect((allocations > 0) == call->allocates, "%s: %ld allocations", call->name,
               allocations);
        if (call->polls)
            expect(fail_in_turn(call, &polls_left, HX_INTERRUPTED) > 0 || threads > 1,
                   "%s never polls", call->name);
    }
}

// First of all, while the engines have yet to race and the pool has no thread.
static void check_start(void) {
    hx_error error;
    const hx_elementwise_call call = {HX_MULMOD,
                                      WORDS,
                                      2,
                                      hx_words(out),
                                      .in = {hx_words(in), hx_words(in)},
                                      .q = hx_constant(primes)};
    hx_set_thread_count(3, &error);
    allocations_left = 1;
    for (long round = 0; round < 3; round++) {
        threads_left = round > 0;
        memset(out, 0, sizeof out);
        bool right = hx_elementwise(&call, &error);
        for (size_t i = 0; i < WORDS; i++)
            right &= out[i] == reference_mul_add(in[i], in[i], 0, primes[0]);
        expect(right && threads_denied == (round > 0 ? 2 : 1), "wrong with %ld workers", round);
    }
    allocations_left = 0;
}

int main(void) {
    hx_error error;
    if (!expect(hx_start(&error), "the run time does not start"))
        return report();
    uint64_t prime = UINT64_C(1) << 60;
    for (size_t i = 0; i < HX_COUNT(primes); i++) // pairs of rows share a plan
        primes[i] =
            i % 2 ? prime : (prime = reference_prime(prime - 1, 2 * (uint64_t)WORDS, false));
    for (size_t i = 0; i < WORDS; i++)
        in[i] = 1 + random_word() % (prime - 1);
    check_start();
    hx_watch_this_thread(count_poll);
    for (size_t i = 0; i < scenario_count; i++)
        check_scenario(&scenarios[i]);
    return report();
}
