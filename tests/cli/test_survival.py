"""The command under a memory cap, and when it is killed."""

import multiprocessing
import random
import signal
import sys
import time

import nibabel
import pytest
import SimpleITK as sitk
from commands import regext, regext_apart, write_pair

import itk_regext as rx
from itk_regext._cli import main
from itk_regext._io.limits import MAX_ROWS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and signals")


def _capped(*arguments):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    return regext_apart(*arguments, preexec_fn=cap)


@pytest.mark.parametrize("side", [4000, 600])
def test_a_huge_header_is_refused_under_a_memory_cap(side, tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((side,) * 3)
    header.set_data_offset(352)
    huge = tmp_path / "huge.nii"
    huge.write_bytes(header.binaryblock + bytes(1000))
    done = _capped("register", huge, huge, "-o", tmp_path / "out")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert f"{side} x {side} x {side}" in done.stderr
    assert "GB of memory" in done.stderr


def test_a_list_past_the_limit_is_refused_under_a_memory_cap(tmp_path):
    assert regext("demo", "--size", 16, "-o", tmp_path) == 0
    (tmp_path / "many.csv").write_text("x,y,z\n" + "1,2,3\n" * (MAX_ROWS + 1))
    done = _capped(
        "points", tmp_path, tmp_path / "many.csv", "--to=fixed", "-o", tmp_path / "o.csv"
    )
    assert done.returncode == 2
    assert f"limit of {MAX_ROWS:,}" in done.stderr


def _start(*arguments):
    """The command in a process that has done its imports, so that a kill lands in the work."""
    context = multiprocessing.get_context("forkserver")
    loaded = ("_cli", "_api.registration", "_engine.start", "_report.pair")
    context.set_forkserver_preload([f"itk_regext.{name}" for name in loaded])
    process = context.Process(target=main, args=([str(each) for each in arguments],))
    process.start()
    return process


def _until_it_writes(process, folder):
    earlier = set(folder.rglob(".regext-draft-*"))
    while process.is_alive() and not _drafts(folder) - earlier:
        time.sleep(0.001)
    return time.perf_counter()


def _drafts(folder):
    return {*folder.glob(".regext-draft-*"), *(folder / "out").glob(".regext-draft-*")}


def _identity(folder):
    """What tells one result from another, through each of its files."""
    result = rx.load(folder)
    iterations = result.settings["options"]["iterations"]
    return list(iterations), sitk.Hash(result.warped), sitk.Hash(result.displacement_field)


def test_a_kill_leaves_the_earlier_result_or_the_whole_new_one(tmp_path):
    pair = write_pair(tmp_path / "in", size=24, dimension=3)

    def command(folder, iterations):
        settings = ("--initial=none", f"--iterations={iterations}", "--overwrite", "-q")
        return "register", *pair, "-o", folder, *settings

    truths = []
    for iterations in (2, 3):
        process = _start(*command(tmp_path / f"{iterations}", iterations))
        began, writing = time.perf_counter(), _until_it_writes(process, tmp_path)
        process.join()
        work, writes = writing - began, time.perf_counter() - writing
        truths.append(_identity(tmp_path / f"{iterations}"))

    out, moments, killed = tmp_path / "out", random.Random(0), 0
    for attempt in range(20):
        if attempt == 6:
            assert regext(*command(out, 2)) == 0
        before = _identity(out) if out.exists() else None
        wanted = int(before == truths[0])
        process = _start(*command(out, 2 + wanted))
        if attempt % 4:
            _until_it_writes(process, tmp_path)
        time.sleep(moments.uniform(0, writes if attempt % 4 else work))
        process.kill()
        process.join()
        killed += process.exitcode == -signal.SIGKILL
        assert (_identity(out) if out.exists() else None) in (before, truths[wanted])
    assert killed

    assert regext(*command(out, 2)) == 0
    assert not list(tmp_path.rglob(".*"))


def test_termination_while_writing_leaves_no_litter(tmp_path):
    pair = write_pair(tmp_path / "in", size=48, dimension=3)
    process = _start("register", *pair, "-o", tmp_path / "out", "--initial=none", "--iterations=1")
    _until_it_writes(process, tmp_path)
    process.terminate()
    process.join()
    assert process.exitcode == 128 + signal.SIGTERM
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
