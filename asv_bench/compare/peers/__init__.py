"""The libraries that hexlufunc is measured against."""

from collections.abc import Callable

from ..contestant import Peer, Settings
from .hexl import Hexl
from .seal import Seal

PEERS: dict[str, Callable[[Settings], Peer]] = {"seal": Seal, "hexl": Hexl}
