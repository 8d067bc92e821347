// The only three facts about secret values that may reach a branch or an address. Each macro gives
// its condition unchanged. docs/constant-time.md says what they tell, and how the rest is checked.
#ifndef HX_CORE_SECRETS_H
#define HX_CORE_SECRETS_H

#include "core/compiler.h"

typedef enum { HX_RANGE_OF_BLOCK, HX_CONSTANCY_OF_FACTOR, HX_REJECTION_OF_DRAW } hx_fact;

// Only the build for tests/c/timing calls it, to clear valgrind's taint.
bool hx_declassify(hx_fact fact, bool condition);

#ifdef HX_TAINT_CHECK
#define HX_REVEAL(fact, condition) hx_declassify(fact, condition)
#else
#define HX_REVEAL(fact, condition) (condition)
#endif

#define HX_REVEAL_RANGE(condition) HX_REVEAL(HX_RANGE_OF_BLOCK, condition)
#define HX_REVEAL_CONSTANCY(condition) HX_REVEAL(HX_CONSTANCY_OF_FACTOR, condition)
#define HX_REVEAL_REJECTION(condition) HX_REVEAL(HX_REJECTION_OF_DRAW, condition)

#endif
