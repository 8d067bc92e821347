// The rule for dtypes. The promoter, the list of loops and the shortcut all ask it.
//
// An input that numpy casts becomes uint64, int64 or Python objects, so that no value changes on
// the way in. If the result is uint32, unsigned values and moduli become uint32 instead.
#ifndef HX_PYTHON_DTYPES_H
#define HX_PYTHON_DTYPES_H

#include "python/numpy_api.h"

#include "python/spec.h"

// All that the rule needs to know of an input.
typedef enum {
    HX_GIVEN_UINT64,
    HX_GIVEN_UINT32,
    HX_GIVEN_SMALL_UNSIGNED, // bool too
    HX_GIVEN_SIGNED,
    HX_GIVEN_OBJECTS,
    HX_GIVEN_PYTHON_INT,
    HX_INTEGER_CASES, // how many are above
    HX_GIVEN_NO_INTEGER,
} hx_given;

hx_given hx_given_as(PyArray_DTypeMeta *dtype);

// These take one entry of `given` for each input, and none is HX_GIVEN_NO_INTEGER.
bool hx_gives_uint32(const hx_ufunc_spec *spec, const hx_given given[]);
// The dtypes in which the call is computed: the inputs', then the result's. For HX_SAME_DTYPE,
// the caller puts the first input's own dtype in its place and in the result's.
void hx_loop_dtypes(const hx_ufunc_spec *spec, const hx_given given[], bool gives_uint32,
                    PyArray_DTypeMeta *dtypes[]);

// numpy would cast an operand with a core axis whole, so the loops take short integers there as
// they are. Gives the loop's dtype for such an input, and NULL for any other.
PyArray_DTypeMeta *hx_kept_dtype(const hx_ufunc_spec *spec, size_t input, PyArray_DTypeMeta *dtype);

#endif
