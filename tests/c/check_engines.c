// Holds every entry of every engine that this CPU runs to its definition, and the run time's
// operators on every back end.
#include "harness.h"

#include <stdio.h>

#include "random_nest.h"
#include "runtime/base/threads.h"
#include "runtime/dispatch/dispatch.h"
#include "runtime/dispatch/startup.h"

static const char *only; // the start of the names of the engines to check, without the run time
static bool sweeps;      // the largest primes of each engine, and nothing else

static void check_kernels(const hx_engine *engine, buffer_end end) {
    guarded_end = end;
    brief = end == START;
    check_maps(engine);
    check_dot(engine);
    check_combinations(engine);
    check_digits(engine);
    check_compare(engine);
    check_scaling(engine);
    check_wrapping(engine);
    check_transforms(engine);
    check_lwe_kernels(engine);
    check_layout(engine);
    check_random(engine);
    guarded_end = EITHER_END;
    brief = false;
}

static void check_engine(const hx_engine *engine) {
    printf(" %s", engine->name);
    if (sweeps) {
        sweep_primes(engine);
        return;
    }
    check_kernels(engine, END);
    check_kernels(engine, START);
    check_extremes(engine);
    check_carries(engine);
}

// Reads the byte next to a buffer. Where guard pages work, that ends the program.
static int overrun(buffer_end end) {
    guarded_end = end;
    const volatile char *bytes = new_buffer(3, HX_UINT32).data;
    printf("No fault: the byte is %d.\n", bytes[end == END ? 12 : -1]);
    return 0;
}

static void check_backend(const hx_backend *backend) {
    printf("%s:", backend->name);
    for (const hx_engine *const *engine = backend->engines; *engine; engine++) {
        if (only == NULL || strncmp((*engine)->name, only, strlen(only)) == 0)
            check_engine(*engine);
    }
    printf("\n");
    if (only != NULL || sweeps)
        return;
    hx_error error;
    if (!expect(hx_set_backend(backend->name, &error), "%s was refused", backend->name))
        return;
    check_dispatch();
    if (quick && backend != hx_usable_backend(0))
        return; // an emulator is there for the best one
    check_rows();
    check_powers();
    check_inner_products();
    check_convolutions();
    check_gadget();
    check_programs();
    check_key_switching();
    check_lwe();
}

static void check_nests(void) {
    hx_error error;
    for (uint64_t seed = 0; seed < (quick ? 90 : 3000); seed++)
        expect(hx_set_thread_count((long long)(1 + seed % 3), &error) && random_nest_is_right(seed),
               "the nest of seed %" PRIu64, seed);
}

int main(int argc, char **argv) {
    const char *expected_backend = NULL;
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--quick") == 0) {
            quick = true;
        } else if (strcmp(argv[i], "--sweep") == 0) {
            sweeps = true;
        } else if (strcmp(argv[i], "--overrun") == 0 && i + 1 < argc) {
            return overrun(strcmp(argv[i + 1], "start") == 0 ? START : END);
        } else if (strcmp(argv[i], "--only") == 0 && i + 1 < argc) {
            only = argv[++i];
        } else if (strcmp(argv[i], "--expect-backend") == 0 && i + 1 < argc) {
            expected_backend = argv[++i];
        } else {
            printf("usage: check_engines [--quick] [--sweep] [--only PREFIX] [--expect-backend "
                   "NAME] [--overrun start|end]\n");
            return 2;
        }
    }
    hx_error error;
    if (!expect(hx_start(&error), "%s", error.message))
        return report();
    if (expected_backend != NULL)
        expect(strcmp(backend_name(), expected_backend) == 0, "the back end is %s, not %s",
               backend_name(), expected_backend);
    for (size_t rank = 0; hx_usable_backend(rank) != NULL; rank++)
        check_backend(hx_usable_backend(rank));
    if (only == NULL && !sweeps) {
        check_nests();
        check_pieces();
    }
    return report();
}
