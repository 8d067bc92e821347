// Checks every entry of every engine that this CPU runs against the definitions.
#include "harness.h"

#include <stdio.h>

#include "runtime/dispatch.h"
#include "runtime/startup.h"

int main(int argc, char **argv) {
    const char *expected_backend = NULL;
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--quick") == 0) {
            quick = true;
        } else if (strcmp(argv[i], "--expect-backend") == 0 && i + 1 < argc) {
            expected_backend = argv[++i];
        } else {
            printf("usage: check_engines [--quick] [--expect-backend NAME]\n");
            return 2;
        }
    }
    hx_error error;
    if (!expect(hx_start(&error), "%s", error.message))
        return report();
    for (size_t rank = 0; hx_usable_backend(rank) != NULL; rank++) {
        printf("%s:", hx_usable_backend(rank)->name);
        for (const hx_engine *const *engine = hx_usable_backend(rank)->engines; *engine; engine++) {
            printf(" %s", (*engine)->name);
            check_maps(*engine);
            check_transforms(*engine);
            check_layout(*engine);
            check_random(*engine);
        }
        printf("\n");
    }
    check_dispatch(expected_backend);
    return report();
}
