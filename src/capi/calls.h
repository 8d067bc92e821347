// What each function of the C interface does first and last. The checks return false when they
// refuse, and leave the reason in the thread's error.
#ifndef HX_CAPI_CALLS_H
#define HX_CAPI_CALLS_H

#include "capi/include/hexlufunc.h"
#include "runtime/base/error.h"

hx_error *hx_thread_error(void);

// Sets the library up, at the first call.
bool hx_ready(void);

// `allowed` is the sum of the powers of two that the factor may be.
bool hx_check_factor(const char *name, uint64_t factor, unsigned allowed);

// Neither is NULL, and they are one array or apart.
bool hx_check_arrays(const uint64_t *out, const uint64_t *in, size_t count);

hexlufunc_status hx_status(bool succeeded);

#endif
