// A way past numpy's buffering, for the commonest element-wise calls.
#ifndef HX_PYTHON_SHORTCUT_H
#define HX_PYTHON_SHORTCUT_H

#include "python/numpy_api.h"

// Takes an element-wise ufunc of ours.
void hx_add_shortcut(PyUFuncObject *ufunc);

#endif
