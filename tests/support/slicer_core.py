"""3D Slicer's own readers and writers. They live in an environment of their own."""

import json
import os
import subprocess
import textwrap

import pytest


def run_in_slicer(script, **values):
    """Runs `script` with `slicer`, `vtk`, a `scene` and `values`, and gives back its `answer`."""
    python = os.environ.get("REGEXT_SLICER_PYTHON")
    if not python:
        pytest.skip("set REGEXT_SLICER_PYTHON to a Python that has slicer-core")
    program = "\n".join(
        [
            "import json, sys, slicer, vtk",
            "globals().update(json.load(sys.stdin))",
            "scene, answer = slicer.vtkMRMLScene(), None",
            textwrap.dedent(script),
            "print('ANSWER', json.dumps(answer), flush=True)",
        ]
    )
    done = subprocess.run(
        [python, "-I", "-c", program],
        input=json.dumps(values, default=str),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.split("ANSWER")[1].splitlines()[0])
