import runpy
from pathlib import Path

import pytest


@pytest.mark.parametrize("script", ["generate_interfaces.py", "generate_kernel_stub.py"])
def test_the_generated_files_are_current(script):
    tool = runpy.run_path(str(Path(__file__).parents[1] / "tools" / script))
    stale = [path for path, text in tool["contents"]().items() if path.read_text("utf-8") != text]
    assert not stale, f"run python tools/{script}"
