// The observer under valgrind. Secrets count as undefined memory, so memcheck reports each branch
// and each address that depends on one. The digest is that of the revealed facts.
#include "timing.h"

#include <valgrind/memcheck.h>

#include "core/secrets.h"

const bool observer_tracks_taint = true;

uint64_t division_scratch; // NOLINT(misc-use-internal-linkage): divisions.h uses it

static uint64_t digest;
static unsigned faults_before;

bool hx_declassify(hx_fact fact, bool condition) {
    (void)VALGRIND_MAKE_MEM_DEFINED(&condition, sizeof condition);
    digest = digest * 1000003 + 2 * (uint64_t)fact + condition;
    return condition;
}

// The linker sends the calls of the compiler's 128-bit divisions here.
// NOLINTBEGIN(bugprone-reserved-identifier, misc-use-internal-linkage)
#define CHECKED_DIVISION(name)                                                                     \
    hx_u128 __real_##name(hx_u128 a, hx_u128 b);                                                   \
    hx_u128 __wrap_##name(hx_u128 a, hx_u128 b) {                                                  \
        (void)VALGRIND_CHECK_VALUE_IS_DEFINED(a);                                                  \
        (void)VALGRIND_CHECK_VALUE_IS_DEFINED(b);                                                  \
        return __real_##name(a, b);                                                                \
    }
CHECKED_DIVISION(__udivti3)
CHECKED_DIVISION(__umodti3)
CHECKED_DIVISION(__divti3)
CHECKED_DIVISION(__modti3)
// NOLINTEND(bugprone-reserved-identifier, misc-use-internal-linkage)

void begin_watch(const void *secret, size_t bytes) {
    require(RUNNING_ON_VALGRIND, "run this under valgrind");
    (void)VALGRIND_MAKE_MEM_UNDEFINED(secret, bytes);
    digest = 1;
    faults_before = VALGRIND_COUNT_ERRORS;
}

observation end_watch(void) { return (observation){digest, VALGRIND_COUNT_ERRORS - faults_before}; }
