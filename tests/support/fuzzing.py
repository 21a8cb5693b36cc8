"""Damages small files of every format at random, and reads them under caps on memory and time.

    python fuzzing.py FIRST COUNT [FOLDER]

Each case follows from its number alone. One that ends in anything but a result or one of our own
errors is printed, and its file is kept in FOLDER.
"""

import mmap
import os
import random
import re
import resource
import shutil
import signal
import struct
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import fuzz_seeds

from itk_regext import RegistrationError

SPARE_BYTES, SECONDS = 2**30, 10

_EDGES = (0, 1, 2, 3, 7, 127, 255, 256, 2**15 - 1, 2**15, 2**16 - 1, 2**24, 2**31 - 1, 2**32 - 1)
_WORDS = b"0 -1 1 2 3 7 65536 99999999 1e308 1e-320 -0.0 nan inf 99999999999999999999 x".split()
_FLOATS = (0.0, -1.0, 1e-38, 1e38, float("nan"), float("inf"))


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 4))):
        # Most headers come first.
        place = rng.randrange(min(len(content), rng.choice((400, 1500, 2**30))) or 1)
        way = rng.randrange(10)
        if way < 2:
            content[place : place + 1] = rng.randbytes(1)
        elif way < 4:
            width, order = rng.choice((2, 4)), rng.choice(("little", "little", "big"))
            edge = (rng.choice(_EDGES) % 256**width).to_bytes(width, order)
            content[place - place % 2 : place - place % 2 + width] = edge
        elif way == 4:
            content[place - place % 4 : place - place % 4 + 4] = struct.pack(
                "<f", rng.choice(_FLOATS)
            )
        elif way < 8 and (numbers := list(re.finditer(rb"-?[0-9][0-9.]*", bytes(content[:6000])))):
            (start, end), word = rng.choice(numbers).span(), rng.choice(_WORDS)
            # Binary formats would be lost if anything moved.
            content[start:end] = (
                word.ljust(end - start)[: end - start] if b"\0" in content[:200] else word
            )
        elif way == 8:
            lines = content.split(b"\n")
            line = rng.randrange(min(len(lines), 30))
            lines[line : line + 1] = [lines[line]] * rng.choice((0, 2))
            content = bytearray(b"\n".join(lines))
        else:
            del content[place : rng.choice((place + 1, place + 8, None))]
    return bytes(content)


def _work(seeds, cases, board):
    """In a child, which notes on `board` the case that it is at."""
    mapped = int(Path("/proc/self/statm").read_text("utf-8").split()[0]) * mmap.PAGESIZE
    resource.setrlimit(resource.RLIMIT_AS, (mapped + SPARE_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    for case in cases:
        path, sound, read = seeds[case % len(seeds)]
        board[:8] = struct.pack("q", case)
        path.write_bytes(damaged(sound, random.Random(case)))
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        try:
            read(path)
        except RegistrationError:
            board[8:16] = struct.pack("q", struct.unpack_from("q", board, 8)[0] + 1)
        except Exception:
            print(*traceback.format_exc().splitlines()[-5:], sep="\n", flush=True)
            os._exit(1)
        path.write_bytes(sound)
    os._exit(0)


def main(first, count, keep=None):
    warnings.simplefilter("ignore")
    board, end, failures = mmap.mmap(-1, 16), first + count, 0
    with tempfile.TemporaryDirectory() as folder:
        seeds = [(path, path.read_bytes(), read) for path, read in fuzz_seeds.write(Path(folder))]
        for path, _, read in seeds:
            read(path)
        while first < end:
            if not (child := os.fork()):
                _work(seeds, range(first, end), board)
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            if not status:
                break
            case = struct.unpack_from("q", board)[0]
            path, sound, _ = seeds[case % len(seeds)]
            ending = signal.Signals(-status).name if status < 0 else "the error above"
            print(f"Case {case}, of {path.name}, ended in {ending}.", flush=True)
            if keep:
                shutil.copy(path, Path(keep, f"{case}_{path.name}"))
            path.write_bytes(sound)
            first, failures = case + 1, failures + 1
    refused = struct.unpack_from("q", board, 8)[0]
    print(f"{count} cases from {len(seeds)} files: {refused} were refused, and {failures} failed.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:]))
