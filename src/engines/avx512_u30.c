// AVX-512, 32-bit integers with lazy products, for transforms of uint32 arrays.
#define LANE_BITS 32
#define LAZY_PRODUCT
#include "vec/avx512.h"

#include "arith/u31.h"

#include "kernels/transform.h"

#include "engines/engines.h"

const hx_engine hx_avx512_u30 = {
    .name = "avx512_u30",
    ENGINE_SHAPE,
    .transform = &transform_kernels,
};
