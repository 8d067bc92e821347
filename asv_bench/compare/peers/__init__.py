"""The libraries that hexlufunc is measured against."""

from collections.abc import Callable

from ..contestant import Peer, Settings
from .baseline import Baseline
from .flint import Flint, FlintOnWords
from .hexl import Hexl
from .ntl import Ntl
from .objects import Objects
from .python_flint import PythonFlint
from .seal import Seal

PEERS: dict[str, Callable[[Settings], Peer]] = {
    "baseline": Baseline,
    "numpy": Objects,
    "ntl": Ntl,
    "seal": Seal,
    "hexl": Hexl,
    "flint": Flint,
    "flint-u64": FlintOnWords,
    "python-flint": PythonFlint,
}
