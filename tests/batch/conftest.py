import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest


@contextmanager
def _dask(*arguments):
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    command = [sys.executable, "-m", "dask", *map(str, arguments), *loopback]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="package")
def cluster(tmp_path_factory):
    """A real `dask scheduler` and two `dask worker` processes: its address, and theirs by id."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    file = ("--scheduler-file", folder / "scheduler.json")
    with ExitStack() as stack:
        stack.enter_context(_dask("scheduler", "--port", 0, *file))
        worker = ("worker", "--no-nanny", "--nthreads", 2, "--local-directory", folder, *file)
        workers = [stack.enter_context(_dask(*worker)) for _ in range(2)]
        deadline = time.monotonic() + 60
        while not (file[1].exists() and file[1].stat().st_size):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        address = json.loads(file[1].read_text("utf-8"))["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, {process.pid: process for process in workers}


@pytest.fixture
def address(cluster):
    return cluster[0]
