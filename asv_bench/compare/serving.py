"""The loop of our own workers: see peers/workers.py. They are scripts, and run this by its path."""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import hexlufunc as hx


def serve(set_up: Callable[[dict[str, Any]], Any]) -> None:
    """`set_up` gives an object with a method for each request. Its `setup` is the first answer."""
    hx.set_backend(sys.argv[1])
    subject: Any = None
    for line in sys.stdin:
        request = json.loads(line)
        hx.set_num_threads(request.get("threads", 1))
        start = time.perf_counter()
        if request["do"] == "describe":
            answer = {"description": f"hexlufunc {hx.__version__}, {hx.backend()}"}
        else:
            subject = set_up(request) if request["do"] == "setup" else subject
            answer = getattr(subject, request["do"])() or {}
        print(json.dumps({"seconds": time.perf_counter() - start, **answer}), flush=True)
