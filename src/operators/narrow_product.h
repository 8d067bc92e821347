// Matrix products modulo q in which an operand has a narrow type.
#ifndef HX_OPERATORS_NARROW_PRODUCT_H
#define HX_OPERATORS_NARROW_PRODUCT_H

#include "operators/matrix_views.h"

// Whether the product gains from the next function. Only its shape and types decide that.
bool hx_is_narrow_product(const hx_matrix_product *call);

// Runs only inside a task of hx_run_parts().
bool hx_multiply_narrow(const hx_matrix_product *call, hx_error *error);

#endif
