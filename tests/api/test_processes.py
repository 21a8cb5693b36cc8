"""Threads, forks, Ctrl-C and the caller's own objects."""

import gc
import multiprocessing
import signal
import threading
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import SimpleITK as sitk
from scans import QUICK, array, bend, pair
from synthetic import KnownPair

import itk_regext as rx
from itk_regext._foundation.grid import Grid


def bits(method, threads=2):
    # Three tiles or more, since the order of a sum of two cannot matter.
    case = KnownPair(3, grid=Grid.unit((42, 44, 46)))
    result = rx.register(
        case.fixed.array,
        case.moving.array,
        method=method,
        threads=threads,
        preset="fast",
        iterations=(2, 1),
    )
    assert result.displacement_field.any()
    # The costs are doubles, and show a change of order that float32 would round away.
    return result.history, zlib.crc32(result.displacement_field.tobytes())


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_same_bits_on_any_threads_side_by_side_and_after_a_fork(method):
    with ThreadPoolExecutor(2) as pool:
        expected, *found = pool.map(bits, [method] * 2, [1, 2])
    # In the thread that forks, so that the child inherits helpers that it must replace.
    found.append(bits(method, threads=7))
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(1) as child:
            found.append(child.apply_async(bits, [method]).get(timeout=60))
    assert all(each == expected for each in found)


def test_ctrl_c_stops_the_work_and_the_next_run_is_sound(method):
    images, seen = pair(), []
    expected = array(rx.register(*images, method=method, initial="none", **QUICK).warped)
    pressed = threading.Event()

    def press():
        signal.raise_signal(signal.SIGINT)
        pressed.set()

    def progress(iteration):
        seen.append(pressed.is_set())
        if len(seen) == 1:
            threading.Thread(target=press).start()
            time.sleep(1)

    with pytest.raises(KeyboardInterrupt):
        rx.register(
            *images, method=method, initial="none", iterations=(1000, 1000), progress=progress
        )
    assert sum(seen) <= 1
    again = rx.register(*images, method=method, initial="none", **QUICK)
    assert np.array_equal(array(again.warped), expected)


def test_inputs_are_untouched_and_results_outlive_them(method):
    fixed, moving = pair(2)
    given = {
        "fixed": fixed,
        "moving": moving,
        "fixed_mask": fixed > -1,
        "initial": bend(fixed, 0.3),
    }
    before = {name: sitk.Hash(each) for name, each in given.items()}
    expected = array(rx.register(**given, method=method, **QUICK).warped)
    result = rx.register(**given, method=method, **QUICK)
    assert {name: sitk.Hash(each) for name, each in given.items()} == before
    moving *= 0
    del fixed, moving, given
    gc.collect()
    assert np.array_equal(array(result.warped), expected)


def test_a_callers_array_is_neither_changed_nor_kept():
    fixed, moving = map(array, pair(2))
    original = moving.copy()
    result = rx.register(fixed, moving, **QUICK)
    assert np.array_equal(moving, original)
    moving[:] = 0
    assert np.array_equal(result.warped, result.warp(original))
