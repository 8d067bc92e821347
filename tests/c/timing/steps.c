// The observer under an emulator, for the very objects that are shipped.
#include "timing.h"

#include <stdio.h>

const bool observer_tracks_taint = false;

#if defined(__x86_64__) // Under tools/run-avx512, rdtsc counts instructions.

static uint64_t start;

void begin_watch(const void *secret, size_t bytes) {
    (void)secret, (void)bytes;
    start = __builtin_ia32_rdtsc();
}

observation end_watch(void) { return (observation){.digest = __builtin_ia32_rdtsc() - start}; }

#else // trace_with_qemu.py reads these marks within qemu's log, and answers with the digest.

void begin_watch(const void *secret, size_t bytes) {
    (void)secret, (void)bytes;
    require(puts("@begin") >= 0 && fflush(stdout) == 0, "cannot write");
}

observation end_watch(void) {
    observation seen = {0};
    require(puts("@end") >= 0 && fflush(stdout) == 0 &&
                fread(&seen.digest, sizeof seen.digest, 1, stdin) == 1,
            "run this under trace_with_qemu.py");
    return seen;
}

#endif
