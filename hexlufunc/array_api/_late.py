"""The modules that import PyTorch or JAX, as attributes that are loaded at their first use.

`torch.compile` follows a call into its code, where it cannot import. But it does look up a module's
attribute for real.
"""

from types import ModuleType

from hexlufunc._imports import import_late


def __getattr__(name: str) -> ModuleType:
    if name not in ("torch_ops", "torch_compile", "jax_calls"):
        raise AttributeError(name)
    globals()[name] = module = import_late(f"hexlufunc.array_api._{name}")
    return module
