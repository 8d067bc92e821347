// Every ufunc of the library. Their docstrings are in docstrings*.txt.
#include "python/spec.h"

#include "docstrings.h"
#include "runtime/loops/map.h"
#include "operators/monomials.h"
#include "operators/ntt.h"
#include "operators/permute.h"
#include "operators/polymul.h"
#include "operators/powers.h"
#include "operators/scale.h"

// Each takes further fields by name, such as `.result`, after its last argument.
#define UFUNC(ufunc, letters, ...)                                                                 \
    {.name = #ufunc, .doc = ufunc##_doc, .roles = letters, __VA_ARGS__}
#define ELEMENTWISE(ufunc, letters, ...)                                                           \
    UFUNC(ufunc, letters, .kind = HX_ON_ELEMENTS, .variant = __VA_ARGS__)
#define ON_ROWS(ufunc, letters, shapes, ...)                                                       \
    UFUNC(ufunc, letters, .signature = shapes, .kind = HX_ON_ROWS, .row_operator = __VA_ARGS__)
#define COMPOSITE(ufunc, letters, ...)                                                             \
    UFUNC(ufunc, letters, .kind = HX_ON_ELEMENTS, .composite = __VA_ARGS__)
#define MOVING(ufunc, letters, shapes, mover)                                                      \
    UFUNC(ufunc, letters, .signature = (shapes), .kind = HX_ON_ROWS, .row_operator = (mover),      \
          .result = HX_SAME_DTYPE)
#define ON_ANY_LENGTH(ufunc, letters, shapes, sort, operation)                                     \
    UFUNC(ufunc, letters, .signature = (shapes), .kind = (sort), .variant = (operation))
// `root` is optional in the function, so that has two ufuncs behind it.
#define DFT(function, ufunc, letters, shapes, direction)                                           \
    {.name = #function,                                                                            \
     .private_name = #ufunc,                                                                       \
     .doc = ufunc##_doc,                                                                           \
     .roles = (letters),                                                                           \
     .signature = (shapes),                                                                        \
     .kind = HX_ON_ROWS,                                                                           \
     .row_operator = hx_transform_row,                                                             \
     .variant = HX_CYCLIC | HX_NATURAL | (direction)}

const hx_ufunc_spec hx_ufunc_specs[] = {
    ELEMENTWISE(addmod, "vvq", HX_ADDMOD),
    ELEMENTWISE(submod, "vvq", HX_SUBMOD),
    ELEMENTWISE(negmod, "vq", HX_NEGMOD),
    ELEMENTWISE(reducemod, "vq", HX_REDUCEMOD),
    ELEMENTWISE(mulmod, "vvq", HX_MULMOD),
    ELEMENTWISE(fmamod, "vvvq", HX_FMAMOD),
    ELEMENTWISE(submulmod, "vvvq", HX_SUBMULMOD),
    ELEMENTWISE(centermod, "vq", HX_CENTERMOD, .result = HX_SIGNED),
    COMPOSITE(powmod, "veq", hx_powmod, .refuses_values = true),
    COMPOSITE(invmod, "vq", hx_invmod, .refuses_values = true),
    COMPOSITE(scalemod, "vqp", hx_scalemod),

    ON_ROWS(cyclic_ntt_forward, "vq", "(n),()->(n)", hx_transform_row, .variant = HX_CYCLIC),
    ON_ROWS(cyclic_ntt_inverse, "vq", "(n),()->(n)", hx_transform_row,
            .variant = HX_CYCLIC | HX_INVERSE),
    ON_ROWS(cyclic_ntt_forward_with_root, "vqr", "(n),(),()->(n)", hx_transform_row,
            .variant = HX_CYCLIC),
    ON_ROWS(cyclic_ntt_inverse_with_root, "vqr", "(n),(),()->(n)", hx_transform_row,
            .variant = HX_CYCLIC | HX_INVERSE),
    ON_ROWS(ntt_forward, "vq", "(n),()->(n)", hx_transform_row, .variant = HX_FORWARD),
    ON_ROWS(ntt_inverse, "vq", "(n),()->(n)", hx_transform_row, .variant = HX_INVERSE),
    ON_ROWS(ntt_forward_with_root, "vqr", "(n),(),()->(n)", hx_transform_row,
            .variant = HX_FORWARD),
    ON_ROWS(ntt_inverse_with_root, "vqr", "(n),(),()->(n)", hx_transform_row,
            .variant = HX_INVERSE),

    DFT(dft, dft, "vq", "(n),()->(n)", HX_FORWARD),
    DFT(idft, idft, "vq", "(n),()->(n)", HX_INVERSE),
    DFT(dft, dft_with_root, "vqr", "(n),(),()->(n)", HX_FORWARD),
    DFT(idft, idft_with_root, "vqr", "(n),(),()->(n)", HX_INVERSE),

    ON_ANY_LENGTH(summod, "vq", "(n),()->()", HX_ROW_TOTALS, HX_ADDMOD),
    ON_ANY_LENGTH(dotmod, "vvq", "(n),(n),()->()", HX_ROW_TOTALS, HX_ADDMOD),
    ON_ANY_LENGTH(prodmod, "vq", "(n),()->()", HX_ROW_TOTALS, HX_MULMOD),
    ON_ANY_LENGTH(cumsummod, "vq", "(n),()->(n)", HX_RUNNING, HX_ADDMOD),
    ON_ANY_LENGTH(cumprodmod, "vq", "(n),()->(n)", HX_RUNNING, HX_MULMOD),
    UFUNC(matmulmod, "vvq", .signature = "(m?,k),(k,n?),()->(m?,n?)", .kind = HX_ON_MATRICES),
    UFUNC(dot_wrap, "vv", .signature = "(n),(n)->()", .kind = HX_ROW_TOTALS, .variant = HX_ADDMOD,
          .result = HX_WRAPPED),
    UFUNC(matmul_wrap, "vv", .signature = "(m?,k),(k,n?)->(m?,n?)", .kind = HX_ON_MATRICES,
          .result = HX_WRAPPED),

    MOVING(bit_reverse, "v", "(n)->(n)", hx_bit_reverse_row),
    MOVING(automorphism_ntt, "vg", "(n),()->(n)", hx_automorphism_ntt_row),

    ON_ROWS(polymul, "vvq", "(n),(n),()->(n)", hx_polymul_row),
    ON_ROWS(automorphism, "vgq", "(n),(),()->(n)", hx_automorphism_row),
    ON_ROWS(mulmonomial, "vkq", "(n),(),()->(n)", hx_mulmonomial_row),
    ON_ROWS(polymul_wrap, "vv", "(n),(n)->(n)", hx_polymul_row, .result = HX_WRAPPED),
    ON_ROWS(automorphism_wrap, "vg", "(n),()->(n)", hx_automorphism_row, .result = HX_WRAPPED),
    ON_ROWS(mulmonomial_wrap, "vk", "(n),()->(n)", hx_mulmonomial_row, .result = HX_WRAPPED),

    {0},
};

_Static_assert(HX_COUNT(hx_ufunc_specs) <= HX_MAX_UFUNCS, "Raise HX_MAX_UFUNCS.");
