import numpy as np
from commands import regext, write_pair

import itk_regext as rx


def test_align_and_then_save_what_python_finds(tmp_path, capsys):
    fixed, moving = write_pair(tmp_path, 64)
    there, back, chain = (tmp_path / name for name in ("there", "back", "chain"))
    assert regext("align", fixed, moving, "-o", there, "--motion", "rigid") == 0
    assert "Verdict:" in capsys.readouterr().out
    assert np.allclose(rx.load(there).affine, rx.align(fixed, moving, "rigid").affine)
    assert regext("align", moving, fixed, "-o", back, "--initial", "none") == 0
    assert regext("then", there, back, "-o", chain) == 0
    assert np.allclose(rx.load(chain).affine, rx.load(back).affine @ rx.load(there).affine)
    assert regext("then", there, "-o", tmp_path / "alone") == 2
    assert regext("align", fixed, moving, "-o", there) == 2
