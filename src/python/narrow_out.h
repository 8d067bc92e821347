// numpy casts a result into `out=` unchecked, which cuts a residue to its low bits.
#ifndef HX_PYTHON_NARROW_OUT_H
#define HX_PYTHON_NARROW_OUT_H

#include "python/arguments.h"

// Warns if `out=` cannot hold every residue, unless casting="unsafe" asks for that. Gives -1 if
// the warning was raised as an error.
int hx_warn_of_narrow_out(const hx_ufunc_spec *spec, const hx_arguments *given);

#endif
