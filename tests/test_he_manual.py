"""The manual's page on the schemes runs as written, top to bottom."""

import re
from pathlib import Path


def test_the_python_blocks_run():
    page = (Path(__file__).parents[1] / "docs" / "schemes.md").read_text()
    blocks = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})
