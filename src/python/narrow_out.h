// numpy casts a result into `out=` unchecked, which cuts a residue to its low bits.
#ifndef HX_PYTHON_NARROW_OUT_H
#define HX_PYTHON_NARROW_OUT_H

#include "python/arguments.h"

// Warns if `out=` cannot hold every residue, unless casting="unsafe" asks for that. Gives -1 if
// the warning was raised as an error.
int hx_warn_of_narrow_out(const hx_ufunc_spec *spec, const hx_arguments *given);

// The largest of some moduli. It gives 0 for an array whose dtype has none above `enough`, and
// for what is lazy or not valid: the call itself refuses that.
uint64_t hx_largest_modulus(PyObject *q, uint64_t enough);

#endif
