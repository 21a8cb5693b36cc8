"""A program that was written against a release keeps working."""

from pathlib import Path

import pytest
from public_interface import public_interface

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))
# A call that leaves these out gets a better choice than it did.
NEW_DEFAULTS = {
    "itk_regext.register(method)": "keyword_only = 'auto'",
    "itk_regext.register_batch(method)": "keyword_only = 'auto'",
    "itk_regext.Result.warp(fill)": "keyword_only = None",
}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_name_argument_option_and_flag_is_still_there(release):
    released = dict(line.partition("\t")[::2] for line in release.read_text("utf-8").splitlines())
    assert len(released) > 1000
    now = public_interface()
    assert {name: now.get(name) for name in released} == released | NEW_DEFAULTS
