import subprocess
import sys

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="its caps are Linux's")
def test_a_damaged_file_ends_in_a_result_or_a_clear_error_under_a_cap():
    import fuzzing

    done = subprocess.run(
        [sys.executable, fuzzing.__file__, "0", "900"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "0 failed" in done.stdout, done.stdout + done.stderr
