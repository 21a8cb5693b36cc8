import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from synthetic import texture

from itk_regext._foundation.filters import smooth
from itk_regext._native import kernels

IMAGE = texture((40, 60, 70), 0)


def smoothed(threads):
    with kernels.using(threads=threads):
        return smooth(IMAGE, 1.5, (1, 1, 1))


def exit_with_check(expected):
    # Another count retires the inherited pool, whose threads the child does not have.
    agrees = all(np.array_equal(smoothed(threads), expected) for threads in (3, 2))
    raise SystemExit(0 if agrees else 1)


def test_callers_in_several_threads_do_not_meet():
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(smoothed, [1, 2, 7] * 10))
    assert all(np.array_equal(result, results[0]) for result in results)


def test_threads_start_while_others_end_and_none_is_left_behind():
    """On Windows a thread ends under the loader's lock, which a starting one needs too."""
    smoothed(2)
    before = psutil.Process().num_threads()
    for count in (3, 2) * 10:
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(smoothed, [2, 7, 3]))
        smoothed(count)
    deadline = time.monotonic() + 20
    while psutil.Process().num_threads() > before and time.monotonic() < deadline:
        time.sleep(0.01)
    assert psutil.Process().num_threads() <= before


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
def test_a_forked_child_gets_threads_of_its_own():
    child = multiprocessing.get_context("fork").Process(target=exit_with_check, args=[smoothed(3)])
    child.start()
    child.join(30)
    child.kill()
    assert child.exitcode == 0


def test_the_callers_denormals_are_restored():
    smoothed(2)
    assert np.float32(1e-38) / np.float32(100) > 0
