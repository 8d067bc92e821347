/* Checks hexlufunc.h, as a C99 program outside the build. */
#define _POSIX_C_SOURCE 200809L /* NOLINT(bugprone-reserved-identifier): for setenv */
#include <hexlufunc.h>

#include <fenv.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common.h"

const uint64_t least_modulus = 1;

static hexlufunc_status transform(const call *c) {
    hexlufunc_plan *plan;
    hexlufunc_status status = hexlufunc_plan_create(&plan, c->count, c->q, c->root);
    if (status == HEXLUFUNC_OK)
        status = (c->op == FORWARD ? hexlufunc_ntt_forward : hexlufunc_ntt_inverse)(
            plan, c->out, c->a, c->input_factor, c->output_factor);
    hexlufunc_plan_destroy(plan);
    return status;
}

static hexlufunc_status status_of(const call *c) {
    switch (c->op) {
    case ADD:
        return hexlufunc_addmod(c->out, c->a, c->b, c->count, c->q);
    case SUB:
        return hexlufunc_submod(c->out, c->a, c->b, c->count, c->q);
    case MUL:
        return hexlufunc_mulmod(c->out, c->a, c->b, c->count, c->q, c->input_factor);
    case FMA:
    case SCALE:
        return hexlufunc_fmamod(c->out, c->a, c->scalar, c->op == FMA ? c->b : NULL, c->count, c->q,
                                c->input_factor);
    case ADD_SCALAR:
        return hexlufunc_addmod_scalar(c->out, c->a, c->scalar, c->count, c->q);
    case SUB_SCALAR:
        return hexlufunc_submod_scalar(c->out, c->a, c->scalar, c->count, c->q);
    case NEG:
        return hexlufunc_negmod(c->out, c->a, c->count, c->q);
    case REDUCE:
        return hexlufunc_reducemod(c->out, c->a, c->count, c->q, c->input_factor, c->output_factor);
    case ADD_WHERE:
        return hexlufunc_add_where(c->out, c->a, c->count, c->comparison, c->bound, c->scalar);
    case SUB_WHERE:
        return hexlufunc_submod_where(c->out, c->a, c->count, c->q, c->comparison, c->bound,
                                      c->scalar);
    default:
        return transform(c);
    }
}

const char *perform(const call *c) {
    const hexlufunc_status status = status_of(c);
    if (status == HEXLUFUNC_OK)
        return NULL;
    return status == HEXLUFUNC_BAD_ARGUMENT ? hexlufunc_last_error() : "another status";
}

static bool says(const char *words) { return strstr(hexlufunc_last_error(), words) != NULL; }

static bool refused(hexlufunc_status status, const char *words) {
    return status == HEXLUFUNC_BAD_ARGUMENT && says(words);
}

/* The library reads the environment at its first call, so this comes first. */
static void check_start(void) {
    EXPECT(*hexlufunc_last_error() == '\0');
    EXPECT(setenv("HEXLUFUNC_BACKEND", "abacus", 1) == 0);
    uint64_t word = 5;
    for (operation op = ADD; op < OPERATIONS; op++) {
        const call c = {op, &word, &word, &word, 1, 3, 1, 1, .scalar = 1};
        EXPECT(status_of(&c) == HEXLUFUNC_BAD_ENVIRONMENT && word == 5);
        EXPECT(says("HEXLUFUNC_BACKEND: 'abacus'") && says("scalar"));
    }
    EXPECT(refused(hexlufunc_set_backend("slide rule"), "'slide rule'"));
    EXPECT(refused(hexlufunc_set_backend(NULL), "NULL"));
    /* A call that succeeds leaves the message alone. */
    EXPECT(*hexlufunc_backend() != '\0' && says("NULL"));
    EXPECT(hexlufunc_set_backend("scalar") == HEXLUFUNC_OK && says("NULL"));
    EXPECT(hexlufunc_negmod(&word, &word, 1, 7) == HEXLUFUNC_OK && word == 2 && says("NULL"));
    EXPECT(strcmp(hexlufunc_version(), EXPECTED_VERSION) == 0);
}

static void check_primes_and_roots(void) {
    for (uint64_t q = 0; q < 5000; q++)
        EXPECT(hexlufunc_is_prime(q) == is_prime(q));
    EXPECT(hexlufunc_is_prime(UINT64_MAX - 58) == 1);
    /* A strong pseudoprime to every base up to 31. */
    EXPECT(hexlufunc_is_prime(UINT64_C(149491) * 747451 * 34233211) == 0);

    uint64_t root = 0;
    for (unsigned bits = 17; bits <= 64; bits++) {
        const uint64_t q = largest_prime(bits, 4096);
        for (uint64_t order = 1; order <= 4096; order *= 2)
            EXPECT(hexlufunc_root_of_unity(&root, order, q) == HEXLUFUNC_OK &&
                   root == smallest_root(order, q));
    }
    root = 5;
    EXPECT(refused(hexlufunc_root_of_unity(NULL, 2, 97), "NULL"));
    EXPECT(refused(hexlufunc_root_of_unity(&root, 0, 97), "order 0"));
    EXPECT(refused(hexlufunc_root_of_unity(&root, 3, 97), "order 3"));
    EXPECT(refused(hexlufunc_root_of_unity(&root, 64, 97), "order 64"));
    EXPECT(refused(hexlufunc_root_of_unity(&root, 2, 33), "q=33"));
    const uint64_t huge = UINT64_C(1) << 33;
    EXPECT(refused(hexlufunc_root_of_unity(&root, huge, largest_prime(64, huge)), "too many"));
    EXPECT(root == 5);
}

static void check_plans(void) {
    hexlufunc_plan *plan;
    const uint64_t root = smallest_root(32, 97);
    const uint64_t given_and_used[][2] = {{0, root}, {97 - root, 97 - root}, {97 + root, root}};
    for (size_t i = 0; i < COUNT(given_and_used); i++) {
        EXPECT(hexlufunc_plan_create(&plan, 16, 97, given_and_used[i][0]) == HEXLUFUNC_OK);
        EXPECT(hexlufunc_plan_length(plan) == 16 && hexlufunc_plan_modulus(plan) == 97);
        EXPECT(hexlufunc_plan_root(plan) == given_and_used[i][1]);
        hexlufunc_plan_destroy(plan);
    }
    /* The way out that a message names must exist in C. */
    EXPECT(refused(hexlufunc_plan_create(&plan, 12, 97, 0), "power of two") && !says("axis"));
    EXPECT(refused(hexlufunc_plan_create(&plan, 64, 97, 0), "128") && !says("ntt_primes"));
    EXPECT(plan == NULL);
    EXPECT(refused(hexlufunc_plan_create(NULL, 16, 97, 0), "NULL"));

    uint64_t word = 0;
    EXPECT(refused(hexlufunc_ntt_forward(NULL, &word, &word, 1, 1), "plan is NULL"));
    EXPECT(refused(hexlufunc_ntt_inverse(NULL, &word, &word, 1, 1), "plan is NULL"));
    EXPECT(!hexlufunc_plan_length(NULL) && !hexlufunc_plan_modulus(NULL));
    EXPECT(!hexlufunc_plan_root(NULL));
}

static void check_longest_plan_fails(void) {
    hexlufunc_plan *plan;
    const uint64_t q = largest_prime(50, 1 << 25);
    EXPECT(hexlufunc_plan_create(&plan, 1 << 24, q, 0) == HEXLUFUNC_NO_MEMORY);
    EXPECT(plan == NULL && says("could not allocate"));
}

enum { N = 512, THREADS = 4 };

typedef struct {
    const hexlufunc_plan *plan;
    uint64_t bad_factor, coefficients[N], values[N];
    int rounding;
    bool right;
} worker;

/* Shares a plan, makes its own and switches back ends, with a message and a rounding mode that
 * nobody else may change. */
static void *work(void *argument) {
    worker *w = argument;
    uint64_t out[N];
    char words[32];
    (void)snprintf(words, sizeof words, "factor is %" PRIu64 ":", w->bad_factor);
    const char *backend = hexlufunc_backend();
    bool right = *hexlufunc_last_error() == '\0' && fesetround(w->rounding) == 0;
    right &= feclearexcept(FE_ALL_EXCEPT) == 0;
    for (int round = 0; round < 200; round++) {
        hexlufunc_plan *own;
        right &= refused(hexlufunc_ntt_forward(w->plan, out, out, w->bad_factor, 1), words);
        right &= !hexlufunc_set_backend(round % 2 ? backend : "scalar");
        right &= !hexlufunc_ntt_forward(w->plan, out, w->coefficients, 1, 1);
        right &= memcmp(out, w->values, sizeof out) == 0;
        right &= !hexlufunc_plan_create(&own, N, hexlufunc_plan_modulus(w->plan), 0);
        right &= !hexlufunc_ntt_inverse(own, out, out, 1, 1);
        right &= memcmp(out, w->coefficients, sizeof out) == 0 && says(words);
        hexlufunc_plan_destroy(own);
    }
    w->right = right && fegetround() == w->rounding && !fetestexcept(FE_ALL_EXCEPT);
    return NULL;
}

static void check_threads(void) {
    static const int roundings[THREADS] = {FE_TONEAREST, FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO};
    static worker workers[THREADS];
    const uint64_t q = largest_prime(50, (uint64_t)2 * N);
    const uint64_t root = smallest_root((uint64_t)2 * N, q);
    hexlufunc_plan *plan;
    EXPECT(hexlufunc_plan_create(&plan, N, q, 0) == HEXLUFUNC_OK);
    for (size_t t = 0; t < THREADS; t++) {
        worker *w = &workers[t];
        *w = (worker){.plan = plan, .bad_factor = 100 + t, .rounding = roundings[t]};
        for (size_t i = 0; i < N; i++)
            w->coefficients[i] = random_word() % q;
        for (size_t i = 0; i < N; i++)
            w->values[i] = evaluate(w->coefficients, N, q, root, i);
    }
    EXPECT(refused(hexlufunc_set_backend("the main thread's"), "main"));
    pthread_t threads[THREADS];
    for (size_t t = 0; t < THREADS; t++)
        if (pthread_create(&threads[t], NULL, work, &workers[t]) != 0)
            abort();
    for (size_t t = 0; t < THREADS; t++)
        EXPECT(pthread_join(threads[t], NULL) == 0 && workers[t].right);
    EXPECT(says("main"));
    hexlufunc_plan_destroy(plan);
}

static hexlufunc_view view(void *data, int64_t stride, hexlufunc_type type) {
    const hexlufunc_view made = {data, stride, type};
    return made;
}

static void check_views(void) {
    int8_t a[4] = {-1, 2, -3, 4};
    int64_t b = -5;
    uint16_t q[4] = {7, 7, 17, 17};
    uint32_t out[4] = {0};
    hexlufunc_view views[] = {view(a + 3, -1, HEXLUFUNC_INT8), view(&b, 0, HEXLUFUNC_INT64),
                              view(q, 2, HEXLUFUNC_UINT16), view(out, 4, HEXLUFUNC_UINT32)};
    EXPECT(hexlufunc_apply(HEXLUFUNC_MULMOD, views, 4) == HEXLUFUNC_OK);
    EXPECT(out[0] == 1 && out[1] == 1 && out[2] == 7 && out[3] == 5);

    q[3] = 0;
    EXPECT(refused(hexlufunc_apply(HEXLUFUNC_ADDMOD, views, 4), "q=0") && out[0] == 1);
    EXPECT(refused(hexlufunc_apply(5, views, 4), "no operation"));
    EXPECT(refused(hexlufunc_apply(HEXLUFUNC_ADDMOD, NULL, 4), "NULL"));
    EXPECT(hexlufunc_apply(HEXLUFUNC_ADDMOD, NULL, 0) == HEXLUFUNC_OK);
    views[0] = view(out + 1, 4, HEXLUFUNC_UINT32);
    EXPECT(refused(hexlufunc_apply(HEXLUFUNC_ADDMOD, views, 3), "overlaps"));
    views[0].type = 9;
    EXPECT(refused(hexlufunc_apply(HEXLUFUNC_ADDMOD, views, 3), "no type"));

    /* A constant has its own value at every root. */
    int32_t row[4] = {-1, 0, 0, 0};
    hexlufunc_view rows[] = {view(row, 4, HEXLUFUNC_INT32), view(q + 2, 2, HEXLUFUNC_UINT16),
                             view(row, 4, HEXLUFUNC_INT32)};
    EXPECT(hexlufunc_apply(HEXLUFUNC_NTT_FORWARD, rows, 4) == HEXLUFUNC_OK);
    EXPECT(row[0] == 16 && row[1] == 16 && row[2] == 16 && row[3] == 16);
    EXPECT(hexlufunc_apply(HEXLUFUNC_NTT_INVERSE, rows, 4) == HEXLUFUNC_OK);
    EXPECT(row[0] == 16 && row[1] == 0 && row[2] == 0 && row[3] == 0);
    EXPECT(refused(hexlufunc_apply(HEXLUFUNC_NTT_FORWARD, rows, 3), "power of two"));
    b = INT64_C(1) << 40;
    rows[1] = view(&b, 0, HEXLUFUNC_INT64);
    EXPECT(refused(hexlufunc_apply(HEXLUFUNC_NTT_FORWARD, rows, 4), "cannot hold"));
}

static void check_backend(void) {
    check_views();
    check_elementwise();
    check_transforms();
    check_refusals();
    check_threads();
}

int main(void) {
    check_start();
    check_primes_and_roots();
    check_plans();
    without_memory(check_longest_plan_fails);
    on_each_backend(check_backend);
    return report();
}
