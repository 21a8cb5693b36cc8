"""Runs the `python` and `sh` samples of each page in order, among the files of the demo."""

import importlib.util
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from commands import regext

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def samples(page):
    return [
        block for block in BLOCK.findall(page.read_text("utf-8")) if block[0] in ("python", "sh")
    ]


def run_shell(script, folder):
    if sys.platform == "win32":
        pytest.skip("the samples are for a POSIX shell")
    command = f'regext() {{ {shlex.quote(sys.executable)} -m itk_regext "$@"; }}\n{script}'
    done = subprocess.run(["bash", "-ec", command], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, f"{script}\n{done.stderr}"


def page_name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(scope="module")
def demo_inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    assert regext("demo", "--size", 40, "-o", folder / "demo") == 0
    return [*folder.glob("demo/fixed*"), *folder.glob("demo/moving*")]


@pytest.mark.parametrize("page", [page for page in PAGES if samples(page)], ids=page_name)
def test_the_samples_run(page, demo_inputs, tmp_path, monkeypatch):
    if page.name == "itk.md":
        pytest.importorskip("itk")
        if not importlib.util.find_spec("itk_regext._native.bridge"):
            pytest.skip("this build has no ITK classes")
    for path in demo_inputs:
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in samples(page):
        if language == "sh":
            run_shell(code, tmp_path)
        else:
            exec(compile(code, str(page), "exec"), names)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings}


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_the_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^) ]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
