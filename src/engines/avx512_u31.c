// AVX-512, 32-bit integers, on uint32 arrays.
#define LANE_BITS 32
#include "vec/avx512.h"

#include "arith/u31.h"

#include "kernels/layout.h"
#include "kernels/dot.h"
#include "kernels/products.h"
#include "kernels/sums.h"
#include "kernels/transform.h"
#include "kernels/wrapping.h"

#include "kernels/chacha.h"

#include "engines/engines.h"

const hx_engine hx_avx512_u31 = {
    .name = "avx512_u31",
    ENGINE_SHAPE,
    .sums = sum_kernels,
    .products = product_kernels,
    .dot = dot_kernel,
    .combinations = &combination_kernels,
    .wrapping = &wrapping_kernels,
    .transform = &transform_kernels,
    .layout = &layout_kernels,
    .random = &random_kernels,
};
