import locale
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from itk_regext._native import instruction_sets, kernels

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


_LOCALE = locale.setlocale(locale.LC_CTYPE)


@pytest.fixture(autouse=True)
def usual_locale():
    """Some of the other tools' libraries leave the process in the C locale, which is ASCII."""
    locale.setlocale(locale.LC_CTYPE, _LOCALE)


@pytest.fixture(params=instruction_sets(), scope="module")
def instruction_set(request):
    """Runs a module's tests once on each kernel module that this machine has."""
    with kernels.using(instruction_set=request.param):
        yield request.param


@pytest.fixture(params=[2, 3], ids=["2d", "3d"])
def dimension(request):
    return request.param


@pytest.fixture(scope="session")
def data():
    """The folder of public images."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("REGEXT_DATA", beside))
    if not folder.is_dir():
        pytest.skip("the public images are absent; set REGEXT_DATA to their folder")
    return folder
