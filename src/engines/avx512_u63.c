// AVX-512, 64-bit lanes, for what needs no multiplication.
#define LANE_BITS 64
#define MIN_MODULUS_BITS 1
#define MAX_MODULUS_BITS 63
#include "vec/avx512.h"

#include "kernels/compare.h"
#include "kernels/digits.h"
#include "kernels/layout.h"
#include "kernels/noise.h"
#include "kernels/scaling.h"
#include "kernels/sums.h"
#include "kernels/wrapping.h"

#include "engines/engines.h"

const hx_engine hx_avx512_u63 = {
    .name = "avx512_u63",
    ENGINE_SHAPE,
    .sums = sum_kernels,
    .digits = digit_kernel,
    .compare = compare_kernel,
    .scaling = scaling_kernel,
    .wrapping = &wrapping_kernels,
    .layout = &layout_kernels,
    .random = &random_kernels,
};
