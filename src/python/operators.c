// Every ufunc of the library. Their docstrings are in docstrings.txt.
#include "python/ufunc.h"

#include "docstrings.h"
#include "python/loops.h"
#include "runtime/map.h"
#include "runtime/ntt.h"

#define ELEMENTWISE(name, roles, op) {#name, roles, NULL, hx_elementwise_loop, NULL, op, name##_doc}
#define ON_ROWS(name, roles, signature, row_operator, variant)                                     \
    {#name, roles, signature, hx_batch_loop, row_operator, variant, name##_doc}

const hx_ufunc_spec hx_ufunc_specs[] = {
    ELEMENTWISE(addmod, "vvq", HX_ADDMOD),
    ELEMENTWISE(submod, "vvq", HX_SUBMOD),
    ELEMENTWISE(negmod, "vq", HX_NEGMOD),
    ELEMENTWISE(reducemod, "vq", HX_REDUCEMOD),
    ELEMENTWISE(mulmod, "vvq", HX_MULMOD),
    ELEMENTWISE(fmamod, "vvvq", HX_FMAMOD),

    ON_ROWS(ntt_forward, "vq", "(n),()->(n)", hx_transform_row, HX_FORWARD),
    ON_ROWS(ntt_inverse, "vq", "(n),()->(n)", hx_transform_row, HX_INVERSE),
    ON_ROWS(ntt_forward_with_root, "vqp", "(n),(),()->(n)", hx_transform_row, HX_FORWARD),
    ON_ROWS(ntt_inverse_with_root, "vqp", "(n),(),()->(n)", hx_transform_row, HX_INVERSE),

    {0},
};
