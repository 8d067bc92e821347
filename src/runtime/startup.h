#ifndef HX_RUNTIME_STARTUP_H
#define HX_RUNTIME_STARTUP_H

#include "runtime/error.h"

// Sets the run time up, and applies the environment's settings. Not for two threads at once.
// If a setting is refused, its default stays in force.
bool hx_start(hx_error *error);

#endif
