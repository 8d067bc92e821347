// Lets Python's signal handlers run during a long call, and stop it by raising.
#ifndef HX_PYTHON_SIGNALS_H
#define HX_PYTHON_SIGNALS_H

#include "python/numpy_api.h"

int hx_watch_for_signals(void);

// For step `i` of a loop over objects, which holds the GIL. Gives true if a handler raised.
static inline bool hx_handler_raised(size_t i) {
    enum { STEPS = 1024 };
    return i % STEPS == STEPS - 1 && PyErr_CheckSignals() < 0;
}

#endif
