// Scalar, 32-bit integers with lazy products, for transforms of uint32 arrays.
#define LANE_BITS 32
#define LAZY_PRODUCT
#include "vec/scalar.h"

#include "arith/u31.h"

#include "kernels/transform.h"

#include "engines/engines.h"

const hx_engine hx_scalar_u30 = {
    .name = "scalar_u30",
    ENGINE_SHAPE,
    .transform = &transform_kernels,
};
