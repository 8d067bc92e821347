"""Every public name of the package, found by walking it."""

import inspect
from functools import cached_property

import hexlufunc as hx


def _walk(path, value):
    yield path, value
    if inspect.ismodule(value):
        for name in value.__all__:
            if name != "__version__":
                yield from _walk(f"{path}.{name}", getattr(value, name))
    elif inspect.isclass(value):
        for name, member in inspect.getmembers(value):
            is_method = callable(member) or isinstance(member, property | cached_property)
            is_inherited = member is getattr(tuple, name, None)  # as a named tuple's count()
            if is_method and not is_inherited and not name.startswith("_"):
                yield f"{path}.{name}", member


PUBLIC = dict(_walk("hx", hx))  # such as "hx.he.CKKS.encode"
