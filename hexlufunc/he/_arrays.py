"""The paths by which stored pickles name the parts of arrays and contexts."""

import sys

from hexlufunc.he._frontends import array, bounds
from hexlufunc.he._packing import evaluator, keyring, layout, packed

for _module in (array, bounds, evaluator, keyring, layout, packed):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module
