// The secrets, the moduli, the verdicts, and leaks on purpose that the observer must see.
#include "timing.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "../reference.h"
#include "runtime/dispatch/dispatch.h"
#include "runtime/dispatch/tuning.h"

static bool quick, loses_races;
static unsigned long passes, failures;

void require(bool holds, const char *otherwise) {
    if (holds)
        return;
    printf("FAILED: %s\n", otherwise);
    exit(1); // NOLINT(concurrency-mt-unsafe)
}

// Stands in for the library's, so that the result of a race is ours to choose.
const hx_engine *hx_faster_engine(hx_job job, const hx_engine *first, const hx_engine *second) {
    (void)job;
    return loses_races ? second : first;
}

// ---- Secrets ----

static const char *const range_names[] = {"reduced", "small signed", "large"};
static const char *const type_names[] = {"uint64", "int64", "uint32", "int32",
                                         "uint16", "int16", "uint8",  "int8"};

// Of one range, as unlike as can be: random; at the edges; nearly all 0 or 1. No row is constant.
enum { SECRETS = 3 };

HX_INLINE uint64_t secret_value(const trial *subject, unsigned which, size_t i, uint64_t random) {
    const uint64_t q = subject->q;
    const uint64_t parity = i % 2;
    if (subject->values == LARGE)
        return ~(which == 0 ? random >> 56 : parity * which);
    if (subject->values == SMALL)
        return which == 0     ? (random >> 58) - 32
               : which == 1   ? ~parity
               : i % 64 == 63 ? UINT64_MAX
                              : parity;
    return which == 0   ? (uint64_t)((hx_u128)random * q >> 64)
           : which == 1 ? q - 1 - parity
                        : parity;
}

static observation observe(const trial *subject, unsigned which) {
    uint64_t random = which + 1;
    for (size_t i = 0; i < subject->words; i++) {
        random = random * UINT64_C(0xd1342543de82ef95) + 1;
        hx_put(subject->secret, i, secret_value(subject, which, i, random));
    }
    begin_watch(subject->secret.data, subject->words * hx_size_of(subject->secret.type));
    subject->run(subject);
    return end_watch();
}

// ---- Verdicts ----

static const char *find_leak(const trial *subject) {
    require(subject->words <= MAX_WORDS, "a case reads too much");
    // The first call makes plans and allocates. The second may still reorder the spare blocks.
    for (unsigned call = 0; !observer_tracks_taint && call < 2; call++)
        observe(subject, 0);
    uint64_t expected = 0;
    for (unsigned which = 0; which < SECRETS; which++) {
        const observation seen = observe(subject, which);
        if (seen.faults != 0)
            return "a branch, an address or a division depends on the secret";
        if (which != 0 && seen.digest != expected && !subject->varies)
            return observer_tracks_taint ? "the revealed facts tell secrets apart"
                                         : "the executed instructions tell secrets apart";
        expected = seen.digest;
    }
    return NULL;
}

void examine(const trial *subject) {
    if (subject->varies && !observer_tracks_taint)
        return;
    const char *leak = find_leak(subject);
    passes += leak == NULL;
    if (leak != NULL && ++failures <= 20)
        printf("FAILED: %s (variant %u, shape %u) of %zu %s %s, q=%" PRIu64 ", on %s: %s\n",
               subject->name, subject->variant, subject->shape, subject->length,
               range_names[subject->values], type_names[subject->secret.type], subject->q,
               hx_current_backend()->name, leak);
}

// ---- Canaries ----

// Those up to SIGN change which instructions run.
enum { BRANCH, SIGN, ADDRESS, DIVIDEND, DIVISOR, NARROW, WIDE, DOUBLE, CANARIES };

static void leak_on_purpose(const trial *subject) {
    static volatile uint64_t sink[2];
    const uint64_t x = hx_get(subject->secret, 0);
    const uint64_t q = subject->q;
    const unsigned kind = subject->variant;
    if ((kind == BRANCH && x >> 63) || (kind == SIGN && HX_REVEAL_RANGE(x >> 63)))
        sink[0] = sink[1];
    if (kind == ADDRESS)
        sink[0] = sink[x & 1];
    if (kind == DIVIDEND)
        sink[0] = (x | 1) % q;
    if (kind == DIVISOR)
        sink[0] = q / (x | 1);
    if (kind == NARROW)
        sink[0] = (uint32_t)x / (uint32_t)q;
    if (kind == WIDE)
        sink[0] = (uint64_t)(((hx_u128)q << 64 | x) / (q + 2));
    if (kind == DOUBLE)
        hx_put(subject->out, 0, (uint64_t)(int64_t)((double)(int64_t)x / (double)(int64_t)q));
}

static void check_canaries(trial with) {
    with.values = SMALL;
    with.run = leak_on_purpose;
    with.words = 1;
    with.q = 12289;
    const unsigned visible = observer_tracks_taint ? CANARIES : SIGN + 1;
    for (with.variant = 0; with.variant < visible; with.variant++)
        require(find_leak(&with) != NULL, "the observer missed a leak that was made for it");
    with.variant = CANARIES;
    require(find_leak(&with) == NULL, "the observer sees a leak where nothing happens");
    printf("All %u leaks that were made on purpose were seen. Any report below is real.\n",
           visible);
    require(fflush(stdout) == 0, "cannot write");
}

// ---- Moduli and types ----

static void try_modulus(trial with, uint64_t q) {
    static const struct {
        range values;
        hx_type type;
        bool is_quick;
    } inputs[] = {{REDUCED, HX_UINT64, true}, {REDUCED, HX_UINT32, true}, {SMALL, HX_INT64, true},
                  {REDUCED, HX_INT64, false}, {LARGE, HX_UINT64, false},  {LARGE, HX_UINT32, false},
                  {SMALL, HX_INT32, false},   {SMALL, HX_INT8, false}};
    const unsigned bits = hx_bit_length(q);
    with.q = q;
    for (size_t i = 0; i < HX_COUNT(inputs); i++) {
        const hx_type type = inputs[i].type;
        if ((type >= HX_UINT32 && bits > 32) || (quick && !inputs[i].is_quick) ||
            (type == HX_INT64 && inputs[i].values == REDUCED && bits == 64))
            continue;
        with.values = inputs[i].values;
        with.secret = hx_contiguous(with.secret.data, type);
        with.out = hx_contiguous(with.out.data, hx_unsigned_type(hx_word_size_for(type)));
        try_operators(with, quick);
        if (with.values == REDUCED && type != HX_INT64)
            try_samplers(with);
    }
}

// Each engine gets the largest size of modulus that it serves. 32 bits have uint32 arrays widened.
static bool is_worth_trying(unsigned bits) {
    const hx_backend *backend = hx_current_backend();
    const hx_engine *const *engines = loses_races ? backend->contested : backend->engines;
    const size_t slots = loses_races ? HX_COUNT(backend->contested) : HX_COUNT(backend->engines);
    for (size_t i = 0; i < slots && engines[i] != NULL; i++)
        if (engines[i]->max_bits == bits && engines[i]->only_modulus == 0)
            return true;
    return bits == 32 && !loses_races && !quick;
}

int main(int argc, char **argv) {
    static _Alignas(HX_CACHE_LINE) uint64_t secret[MAX_WORDS], out[MAX_WORDS];
    const trial with = {.secret = hx_words(secret), .out = hx_words(out)};
    const char *usage = "usage: PROGRAM [--quick] [--lose-races] BACKEND...";
    hx_error error;
    hx_dispatch_init();
    check_canaries(with);
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--quick") == 0) {
            quick = true;
        } else if (strcmp(argv[i], "--lose-races") == 0) {
            require(passes + failures == 0, usage); // a race is run once
            loses_races = true;
        } else {
            require(hx_set_backend(argv[i], &error), error.message);
            for (unsigned bits = 1; bits <= 64; bits++)
                if (is_worth_trying(bits))
                    try_modulus(with, reference_prime(UINT64_MAX >> (64 - bits),
                                                      UINT64_C(2) * MAX_WORDS, false));
            for (const hx_engine *const *engine = hx_current_backend()->engines; *engine; engine++)
                if ((*engine)->only_modulus != 0 && !loses_races)
                    try_modulus(with, (*engine)->only_modulus);
        }
    }
    require(passes + failures != 0, usage);
    printf("%lu passed, %lu failed\n", passes, failures);
    return failures != 0;
}
