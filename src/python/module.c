// The extension module hexlufunc._core.
#define HX_IMPORTS_NUMPY
#include "python/ufunc.h"

#include "python/functions.h"
#include "python/masks.h"
#include "python/narrow_out.h"
#include "python/numpy_internals.h"
#include "python/overlap.h"
#include "python/registry.h"
#include "python/shortcut.h"
#include "python/signals.h"
#include "runtime/dispatch/startup.h"

static bool knows_numpy;

static PyObject *call_ufunc(PyObject *ufunc, PyObject *const *arguments, size_t flagged_count,
                            PyObject *keywords) {
    const hx_ufunc_spec *spec = hx_spec_of(ufunc);
    const hx_arguments given = hx_arguments_of(spec, arguments, flagged_count, keywords);
    if (hx_warn_of_narrow_out(spec, &given) < 0)
        return NULL;
    PyObject *result;
    if (knows_numpy && hx_try_shortcut(spec, &given, &result))
        return result;
    return hx_call_minding_masks(ufunc, arguments, flagged_count, keywords);
}

static int add_ufuncs(PyObject *module) {
    const int known = hx_knows_numpy();
    if (known < 0 || hx_prepare_overlap() < 0)
        return -1;
    knows_numpy = known;
    for (const hx_ufunc_spec *spec = hx_ufunc_specs; spec->name != NULL; spec++) {
        PyObject *ufunc = hx_make_ufunc(spec);
        if (ufunc != NULL)
            hx_intercept_calls(ufunc, call_ufunc);
        const int status =
            ufunc != NULL ? PyModule_AddObjectRef(module, hx_ufunc_name(spec), ufunc) : -1;
        Py_XDECREF(ufunc);
        if (status < 0)
            return -1;
    }
    return 0;
}

static int fill_module(PyObject *module) {
    hx_error error;
    if (PyArray_ImportNumPyAPI() < 0 || PyUFunc_ImportUFuncAPI() < 0)
        return -1;
    if (!hx_start(&error))
        return hx_raise(&error);
    if (hx_watch_for_signals() < 0 || add_ufuncs(module) < 0)
        return -1;
    if (PyModule_AddFunctions(module, hx_convolve_functions) < 0 ||
        PyModule_AddFunctions(module, hx_lwe_functions) < 0 ||
        PyModule_AddFunctions(module, hx_pool_functions) < 0 ||
        PyModule_AddFunctions(module, hx_prime_functions) < 0 ||
        PyModule_AddFunctions(module, hx_rns_functions) < 0 ||
        PyModule_AddFunctions(module, hx_sampler_functions) < 0 ||
        PyModule_AddFunctions(module, hx_setting_functions) < 0)
        return -1;
    return PyModule_AddStringConstant(module, "__version__", HX_VERSION);
}

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "hexlufunc._core", .m_size = -1};

PyMODINIT_FUNC PyInit__core(void) { // NOLINT(misc-use-internal-linkage)
    PyObject *module = PyModule_Create(&definition);
    if (module != NULL && fill_module(module) < 0)
        Py_CLEAR(module);
#ifdef Py_GIL_DISABLED
    // This folder writes its statics at import only, and the run time has locks of its own.
    if (module != NULL && PyUnstable_Module_SetGIL(module, Py_MOD_GIL_NOT_USED) < 0)
        Py_CLEAR(module);
#endif
    return module;
}
