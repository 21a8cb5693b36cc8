import itertools
import signal
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes

from itk_regext import OptionError
from itk_regext._native import kernels
from itk_regext._solvers.graph_cut.max_flow import NativeCut, PyMaxflowCut

pytestmark = pytest.mark.usefixtures("instruction_set")


def random_grid(random, shape):
    """From ties everywhere to wide ranges, from loose to stiff, and from dense to sparse."""
    top = int(random.choice([2, 20, 10**6]))
    terminal = random.integers(-top, top + 1, shape)
    edges = random.integers(0, int(top * random.choice([0.3, 1, 5])) + 2, (len(shape), *shape))
    return tuple(
        (each * (random.random(each.shape) < random.choice([1, 1, 0.6, 0.1]))).astype(np.int32)
        for each in (terminal, edges)
    )


def value(terminal, edges, chosen):
    parted = (
        np.delete(capacity, -1, axis)[np.diff(chosen, axis=axis)].sum(dtype=np.int64)
        for axis, capacity in enumerate(edges)
    )
    return terminal[chosen].sum(dtype=np.int64) + sum(parted)


def test_thousands_of_random_grids_are_cut_as_pymaxflow_cuts_them(dimension):
    pytest.importorskip("maxflow")
    ours, theirs = NativeCut(), PyMaxflowCut()
    random = np.random.default_rng(dimension)
    longest = {2: (24, 50), 3: (7, 7, 40)}[dimension]
    for _ in range(1000):
        graph = random_grid(random, tuple(random.integers(1, np.add(longest, 1))))
        found, wanted = ours(*graph), theirs(*graph)
        assert value(*graph, found) == value(*graph, wanted)
        assert np.array_equal(found, wanted)


@pytest.mark.parametrize("shape", [(300, 250), (36, 30, 41), (2500, 7, 3)])
def test_grids_of_many_slabs_give_one_cut_on_any_thread_count(shape):
    pytest.importorskip("maxflow")
    random = np.random.default_rng(0)
    terminal = random.integers(-100, 101, shape, np.int32)
    edges = random.integers(0, 40, (len(shape), *shape), np.int32)
    wanted = PyMaxflowCut()(terminal, edges)
    assert 0.1 < wanted.mean() < 0.9
    for threads in (1, 2, 7):
        with kernels.using(threads=threads):
            assert np.array_equal(NativeCut()(terminal, edges), wanted)


@given(array_shapes(min_dims=2, max_dims=3, max_side=2) | st.just((3, 3)), st.integers(0, 10**6))
def test_the_cut_is_the_largest_of_the_cheapest(shape, seed):
    graph = random_grid(np.random.default_rng(seed), shape)
    choices = [np.reshape(c, shape) for c in itertools.product([False, True], repeat=graph[0].size)]
    best = min(choices, key=lambda chosen: (value(*graph, chosen), -chosen.sum()))
    assert np.array_equal(NativeCut()(*graph), best)


def test_the_largest_capacities_do_not_overflow():
    terminal = np.full((3, 3, 3), -(2**30), np.int32)
    terminal[0, 0, 0] = 2**30
    chosen = NativeCut()(terminal, np.full((3, 3, 3, 3), 2**27, np.int32))
    assert np.array_equal(chosen, terminal < 0)


@pytest.mark.parametrize(("terminal", "edge"), [(0, -1), (0, 2**27 + 1), (-(2**31), 0)])
def test_capacities_out_of_range_are_refused(terminal, edge):
    with pytest.raises(ValueError, match="negative or too large"):
        NativeCut()(np.full((2, 2), terminal, np.int32), np.full((2, 2, 2), edge, np.int32))


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
def test_a_signal_stops_a_cut_in_its_middle():
    # One winding corridor, along which the flow gains a few nodes in each sweep.
    size = 900
    terminal = np.zeros((size, size), np.int32)
    terminal[0, 0], terminal[0, -1] = -1, 1
    edges = np.zeros((2, size, size), np.int32)
    edges[0] = edges[1, -1, 0::2] = edges[1, 0, 1::2] = 1
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    chosen = np.zeros((size, size), bool)
    try:
        with pytest.raises(KeyboardInterrupt), kernels.using(threads=1):
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            kernels.minimum_cut(kernels.new_grid_flow(), terminal, edges, chosen)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert not chosen.any()  # A finished cut would have chosen every node.


def test_a_missing_pymaxflow_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "maxflow", None)
    with pytest.raises(OptionError, match=r"itk-regext\[maxflow\]"):
        PyMaxflowCut()
