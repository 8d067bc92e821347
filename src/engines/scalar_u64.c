// Scalar, for every modulus.
#define LANE_BITS 64
#include "vec/scalar.h"

#include "arith/u64.h"

#include "kernels/compare.h"
#include "kernels/digits.h"
#include "kernels/layout.h"
#include "kernels/noise.h"
#include "kernels/dot.h"
#include "kernels/products.h"
#include "kernels/sums.h"
#include "kernels/transform.h"
#include "kernels/wrapping.h"

#include "engines/engines.h"

const hx_engine hx_scalar_u64 = {
    .name = "scalar_u64",
    ENGINE_SHAPE,
    .sums = sum_kernels,
    .digits = digit_kernel,
    .compare = compare_kernel,
    .wrapping = &wrapping_kernels,
    .products = product_kernels,
    .dot = dot_kernel,
    .combinations = &combination_kernels,
    .transform = &transform_kernels,
    .layout = &layout_kernels,
    .random = &random_kernels,
};
