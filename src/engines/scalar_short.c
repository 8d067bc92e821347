// Scalar, for every modulus, on transforms that are too short for any other engine.
#define LANE_BITS 64
#include "vec/scalar.h"

#include "arith/u64.h"

#include "kernels/short_transform.h"

#include "engines/engines.h"

const hx_engine hx_scalar_short = {
    .name = "scalar_short",
    ENGINE_SHAPE,
    .transform = &transform_kernels,
};
