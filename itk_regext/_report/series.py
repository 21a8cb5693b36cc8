"""The report of a series."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._io.scan import Scan
from itk_regext._report import tiles
from itk_regext._report.study import Page, Plot, Row

_MOST_FRAMES, _MOST_IN_A_FILM = 96, 16


class Glimpses:
    """One plane of some of the frames, before and after. It is all that the report needs."""

    def __init__(self, reference: Scan, count: int) -> None:
        cuts = tiles.cuts(reference.grid, reference.library != "numpy")
        self._cut = max(cuts, key=lambda cut: cut.plane.voxels)
        self._references = [
            tiles.tile(
                tiles.shades(cut.of(tiles.grey(reference), reference.grid)), cut.name, cut.aspect
            )
            for cut in cuts
        ]
        self._every = -(-count // _MOST_FRAMES)
        self._planes: dict[int, list[NDArray[np.uint8]]] = {}

    def add(self, number: int, given: Scan, corrected: Scan) -> None:
        if number % self._every == 0:
            planes = [self._cut.of(tiles.grey(each), each.grid) for each in (given, corrected)]
            self._planes[number] = [tiles.shades(each, tiles.window(planes[1])) for each in planes]

    def page(self, findings: Any, motion: NDArray[Any]) -> str:
        both = np.array([self._planes[number] for number in sorted(self._planes)])
        sides, aspect = {"before": both[:, 0], "after": both[:, 1]}, self._cut.aspect
        shown, (height, width) = slice(None, None, -(-len(both) // _MOST_IN_A_FILM)), both.shape[2:]
        spreads = {name: frames.std(axis=0, dtype=np.float32) for name, frames in sides.items()}
        span = tiles.window(spreads["before"])
        lines = {"column": np.s_[:, :, width // 2], "row": np.s_[:, height // 2]}
        zoom = max(1, 240 // len(both))
        rows = [
            Row(
                "The frames in turn",
                "After the correction the anatomy should stand still.",
                [
                    tiles.film(
                        [np.hstack(pair) for pair in both[shown]], "before, after", 2 * aspect
                    )
                ],
            ),
            Row(
                "One line through time",
                "Time runs to the right. Edges should be straight.",
                [
                    tiles.tile(frames[line].T.repeat(zoom, 1), f"middle {which}, {name}", 1.6)
                    for which, line in lines.items()
                    for name, frames in sides.items()
                ],
            ),
            Row(
                "Spread over time",
                "Motion lights up the edges. A change of contrast lights up whole tissues.",
                [tiles.tile(tiles.shades(each, span), n, aspect) for n, each in spreads.items()],
            ),
            Row("The reference", "", self._references),
        ]

        def columns(start: str) -> dict[str, NDArray[Any]]:
            names = motion.dtype.names or ()
            return {name[-1]: motion[name] for name in names if name.startswith(start)}

        framewise = motion["framewise_displacement"]
        plots = [
            Plot.of("Framewise displacement", {"": framewise}),
            Plot.of("Shift", columns("trans_")),
            Plot.of("Turn, in degrees", {n: np.degrees(c) for n, c in columns("rot_").items()}),
            Plot.of("Agreement of the edges with the reference's", {"": motion["agreement"]}),
        ]
        figures = {
            "Frames": f"{len(motion):,}",
            "Framewise displacement: mean, largest": (
                f"{framewise[1:].mean():.3g}, {framewise.max():.3g} (frame {framewise.argmax()})"
            ),
            "Largest displacement": f"{motion['displacement'].max():.3g}",
            "Time": f"{findings.seconds:.1f} s",
        }
        found = findings.verdict, findings.warnings, findings.notes, findings.settings
        return Page("Motion correction of a series", *found, figures, rows, plots).html()
