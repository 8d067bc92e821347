"""Runs each Python block of the README in a process of its own, as a new user would.

It needs only the standard library, so the environment can be just what pip has installed.
"""

import re
import subprocess
import sys
import tempfile

from folders import ROOT

readme = (ROOT / "README.md").read_text(encoding="utf-8")
blocks = re.findall(r"^```python\n(.*?)^```$", readme, re.DOTALL | re.MULTILINE)
assert len(blocks) == 3
with tempfile.TemporaryDirectory() as folder:
    for block in blocks:
        subprocess.run([sys.executable, "-W", "error", "-c", block], cwd=folder, check=True)
