import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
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
