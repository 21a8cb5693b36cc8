import runpy
from pathlib import Path


def test_the_generated_files_are_current():
    tool = runpy.run_path(str(Path(__file__).parents[1] / "tools" / "generate_interfaces.py"))
    stale = [path for path, text in tool["contents"]().items() if path.read_text("utf-8") != text]
    assert not stale, "run python tools/generate_interfaces.py"
