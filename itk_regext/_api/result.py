"""What a registration gives back."""

from __future__ import annotations

import copy
import functools
import numbers
from collections.abc import Callable
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import SimpleITK as sitk

from itk_regext._api import chaining, evaluation, exporting, record, storage, warping
from itk_regext._api.inverse import Inverse
from itk_regext._api.large import stored_field
from itk_regext._api.large import warping as chunks
from itk_regext._api.large.workers import Cluster
from itk_regext._api.large.workspace import checksum
from itk_regext._api.quality import Quality
from itk_regext._engine.driver import Iteration
from itk_regext._errors import OptionError
from itk_regext._foundation.grid import Grid, Points, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import exchange, images, libraries, output, transforms
from itk_regext._io.chunked.opening import may_be_chunked
from itk_regext._io.paths import PathLike, expanded
from itk_regext._io.points import PointList, check_points_path, physical_points, write_points
from itk_regext._io.scan import Scan
from itk_regext._native import kernels
from itk_regext._options.base import unknown

P = ParamSpec("P")
T = TypeVar("T")


def _on_own_threads(
    method: Callable[Concatenate[Result, P], T],
) -> Callable[Concatenate[Result, P], T]:
    """Later work keeps to the thread count that `register` was given."""

    @functools.wraps(method)
    def limited(self: Result, /, *args: P.args, **kwargs: P.kwargs) -> T:
        with kernels.using(threads=self._threads):
            return method(self, *args, **kwargs)

    return limited


class Result:
    """A mapping from points of the fixed image to points of the moving image, in LPS.

    `register`, `align` and `load` make one. The mapping is x -> A(x + field(x)): a displacement
    field on the fixed grid, and then an affine transform A. Images travel the other way, from the
    moving space to the fixed one, since each fixed voxel looks up its value in the moving image.

    Images come back in the kind that went in: as NumPy arrays, ITK images or SimpleITK images.
    Paths and nibabel images give SimpleITK images. In a notebook, a result shows its report.

    Example:
        >>> result = rx.register("fixed.nii.gz", "moving.nii.gz")
        >>> result.verdict
        'good'
        >>> labels = result.warp_labels("moving_labels.nii.gz")
    """

    def __init__(
        self, mapping: Mapping, origin: storage.Origin, threads: int | None = None
    ) -> None:
        self._mapping, self._origin, self._threads = mapping, origin, threads
        self._cache: dict[str, Any] = {}

    def _once(self, name: str, make: Callable[[], T]) -> T:
        if name not in self._cache:
            with kernels.using(threads=self._threads):
                self._cache[name] = make()
        return self._cache[name]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cache": {}}

    def __repr__(self) -> str:
        settings = self._origin.run.settings
        if "chain" in settings:
            return f"<Result of a chain of {len(settings['chain'])}>"
        if "motion" in settings:
            return f"<Result of {settings['motion']} motion>"
        return f"<Result of {settings['method']} with {settings['measure']}>"

    def _repr_html_(self) -> str | None:
        return self._once("html", lambda: storage.notebook_view(self._origin))

    @property
    def transform(self) -> Any:
        """The whole mapping from fixed to moving points, as a composite transform.

        It includes the affine part. It is an ITK transform if the fixed image was an ITK image,
        and otherwise a SimpleITK transform, which `sitk.Resample` takes as it is.
        """
        chain, library = transforms.stages(self._mapping), self._origin.library
        return self._once("transform", lambda: transforms.to_transform(chain, library))

    @property
    def inverse_transform(self) -> Any:
        """The mapping from moving to fixed points, of the same kind as `transform`.

        It is computed on first use. If it does not undo the mapping well, as where the mapping
        folds, a `RegistrationWarning` gives the remaining error.
        """
        return self._once(
            "inverse_transform",
            lambda: transforms.to_transform(self._good_inverse().stages(), self._origin.library),
        )

    @property
    def affine(self) -> np.ndarray:
        """The matrix A in the mapping x -> A(x + field(x)), for points (x, y, z) in LPS.

        It is homogeneous: of the shape (4, 4) for volumes, and (3, 3) for 2D images.
        """
        return self._mapping.affine.copy()

    @property
    def displacement_field(self) -> Any:
        """The whole mapping, with its affine part, as an image of vectors on the fixed grid.

        Each vector leads from a fixed point to its moving partner, in physical units and in LPS.
        As an array it has the shape (z, y, x, 3) or (y, x, 2), with the x component first.
        """
        library = self._origin.library
        return _lent(self._once("field", lambda: transforms.to_field(self._mapping, library)))

    @property
    def warped(self) -> Any:
        """The moving image on the fixed grid, interpolated linearly.

        Where the moving image has no data, it holds the `fill` that `register` was given.
        """

        def make() -> Any:
            return libraries.to_library(storage.warped(self._mapping, self._origin))

        return _lent(self._once("warped", make))

    @property
    def history(self) -> list[Iteration]:
        """An `Iteration` for each iteration that ran, from the coarsest level to the finest."""
        return list(self._origin.run.history)

    @property
    def settings(self) -> dict[str, Any]:
        """What really ran, as a dictionary of plain values.

        "method" and "measure" name what was used, and "reason" says in a sentence why they were
        chosen. "options" has every option of that method. The other keys repeat the call, such as
        "preset", "initial" and "threads".
        """
        return copy.deepcopy(self._origin.run.settings)

    @property
    def quality(self) -> Quality:
        """The figures of the match, the overlap and the folds, which need no ground truth."""
        return self._once("quality", lambda: self._origin.quality)

    @property
    def verdict(self) -> str:
        """How far to trust the mapping: "good", "doubtful" or "failed". `warnings` says why."""
        return self._once("verdict", lambda: self._origin.verdict)

    @property
    def warnings(self) -> list[str]:
        """The reasons for a verdict other than "good": each names a likely cause and a way out."""
        return list(self._once("warnings", lambda: self._origin.warnings))

    @property
    def notes(self) -> list[str]:
        """What was assumed or repaired in the input, as `register` warned at the time."""
        return list(self._origin.run.notes)

    @_on_own_threads
    def then(self, other: Result) -> Result:
        """The chain fixed -> moving -> `other`'s moving, as one result.

        An image that goes through it is interpolated once. Its verdict and its match are those of
        the weaker link, and its settings list those of the links under "chain".

        Args:
            other: A result whose fixed image lies in the space of this one's moving image.

        Returns:
            The mapping from this one's fixed image to `other`'s moving image.

        Example:
            >>> back = rx.align("moving.nii.gz", "fixed.nii.gz")
            >>> there_and_back = result.then(back).warped
        """
        if not isinstance(other, Result):
            raise OptionError(
                f"then takes a Result, not a {type(other).__name__}. Open a saved one with load."
            )
        links = (self._mapping, self._origin, other._mapping, other._origin)
        return Result(*chaining.chain(*links), self._threads)

    @_on_own_threads
    def jacobian(self) -> Any:
        """The Jacobian determinant of the whole mapping: how much it changes each volume.

        Returns:
            A float32 image on the fixed grid. It is above 1 where the moving anatomy is larger
            than the fixed, below 1 where it is smaller, and 0 or less where the mapping folds.

        Example:
            >>> growth = result.jacobian()
        """
        scan = Scan.of(self._mapping.jacobian(), self._mapping.grid, library=self._origin.library)
        return libraries.to_library(scan)

    def warp(
        self,
        image: Any,
        *,
        inverse: bool = False,
        interpolation: str = "linear",
        fill: float | None = None,
        onto: Any = None,
        reorient: bool | None = None,
    ) -> Any:
        """An image of the moving space, on any grid, resampled to the fixed grid.

        Args:
            image: Grey, colour or a 4D series. Grey comes back as float32.
            inverse: Take an image of the fixed space to the moving grid instead.
            interpolation: "linear", "cubic" or "nearest".
            fill: The value where the image has none. By default it is the image's own
                background, such as air in CT.
            onto: An image whose grid to use in place of the fixed (or moving) one.
            reorient: Whether its values are vectors or tensors, which turn with the anatomy. By
                default a file's header says. Vectors are in LPS, and keep their length. Tensors
                come back as xx, xy, xz, yy, yz, zz: along the voxel axes if they came from NIfTI,
                and else in LPS.

        Returns:
            The resampled image, in the kind that `image` came in.

        Example:
            >>> smooth = result.warp("moving.nii.gz", interpolation="cubic")
            >>> back = result.warp("fixed.nii.gz", inverse=True)
        """
        return libraries.to_library(self._warp(image, inverse, interpolation, fill, onto, reorient))

    @_on_own_threads
    def _warp(
        self,
        image: Any,
        inverse: bool,
        interpolation: str,
        fill: float | None,
        onto: Any,
        reorient: bool | None = None,
        *,
        labels: bool = False,
    ) -> Scan:
        request = self._request(image, inverse, interpolation, fill, onto, reorient, labels)
        return self._warped_whole(request, inverse)

    def _warped_whole(self, request: chunks.Request, inverse: bool) -> Scan:
        if not request.fits and (scan := chunks.into_memory(request, self._in_parts(inverse))):
            return scan
        scan = warping.read_for_warping(request.source, request.target)
        return warping.warp(
            scan,
            self._sampled(request.target, inverse),
            request.interpolation,
            request.fill,
            labels=request.labels,
            reorient=request.reorient,
        )

    def _request(
        self,
        image: Any,
        inverse: bool,
        interpolation: str,
        fill: float | None,
        onto: Any,
        reorient: bool | None,
        labels: bool,
    ) -> chunks.Request:
        if interpolation not in warping.INTERPOLATIONS:
            raise unknown("interpolation", interpolation, warping.INTERPOLATIONS)
        if fill is not None and not isinstance(fill, numbers.Real):
            raise OptionError(f"fill must be a number, not {fill!r}.")
        grids = (self._origin.moving_grid, self._fixed_grid)
        home, target = grids[::-1] if inverse else grids
        if onto is not None:
            # An array has no geometry, so it can stand for another grid only among arrays.
            like = None if target.matches(Grid.unit(target.shape)) else target
            other = images.open_image(onto, "onto", like)
            warping.require_dimension(other, target)
            target = (may_be_chunked(onto) and other.grid) or images.read_source(other).grid
        source = images.open_image(image, "the image", home)
        return chunks.Request(image, source, target, interpolation, fill, labels, reorient)

    @_on_own_threads
    def save_warped(
        self,
        image: Any,
        path: PathLike,
        *,
        labels: bool = False,
        inverse: bool = False,
        interpolation: str | None = None,
        fill: float | None = None,
        onto: Any = None,
        reorient: bool | None = None,
        overwrite: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Callable[[float], object] | None = None,
    ) -> None:
        """Warp an image into a file, as `regext apply` does.

        OME-Zarr, and a TIFF file that would not fit in memory, are written in chunks, with a
        pyramid and in the image's own type. Such a call goes on where an earlier one stopped.

        Args:
            image, inverse, fill, onto, reorient: As for `warp`.
            path: Its ending gives the format, such as .nii.gz, .ome.zarr or .ome.tif.
            labels: Keep the type and the values, as `warp_labels` does.
            interpolation: By default "linear", and for labels "nearest".
            overwrite: Replace what is there.
            workers, scheduler: Who warps the chunks, as for `register`.
            progress: Called after each chunk with the share that is done.

        Example:
            >>> result.save_warped("moving.nii.gz", "warped.ome.tif")
        """
        if labels and interpolation not in (None, "nearest"):
            raise OptionError("Labels are never interpolated. Leave out interpolation.")
        cluster, path = Cluster(workers, scheduler), chunks.check_path(path, overwrite=overwrite)
        interpolation = interpolation or ("nearest" if labels else "linear")
        request = self._request(image, inverse, interpolation, fill, onto, reorient, labels)
        if chunks.is_for_chunks(request, path):
            how: dict[str, Any] = {"overwrite": overwrite, "cluster": cluster, "progress": progress}
            signature = [self._signature(), inverse]
            chunks.into_file(request, self._in_parts(inverse), signature, path, **how)
        else:
            images.write_image(self._warped_whole(request, inverse), path, overwrite=overwrite)

    def warp_labels(self, labels: Any, *, inverse: bool = False, onto: Any = None) -> Any:
        """A label image of the moving space, resampled to the fixed grid by nearest neighbour.

        Args:
            labels: An image of whole numbers on any grid, a DICOM segmentation or structure set,
                or a picture with a palette.
            inverse: Take labels of the fixed space to the moving grid instead.
            onto: An image whose grid to use in place of the fixed (or moving) one.

        Returns:
            An image with the type, the values and the names of segments that `labels` has. It is
            0 where `labels` has no data.

        Example:
            >>> on_fixed = result.warp_labels("moving_labels.nii.gz")
        """
        warped = libraries.to_library(self._warp(labels, inverse, "nearest", 0, onto, labels=True))
        return warped.astype(labels.dtype, copy=False) if isinstance(labels, np.ndarray) else warped

    def points_to_moving(self, points: Any, *, voxels: bool = False) -> Points:
        """Where points of the fixed image lie in the moving image.

        Args:
            points: One point, an array of the shape (points, dimension), or a file of points.
                They are (x, y, z) in LPS.
            voxels: Take and give voxel indices instead, still x first.

        Returns:
            An array of the shape (points, dimension), or (dimension,) for one point.

        Example:
            >>> there = result.points_to_moving("fixed_points.csv")
        """
        return _shaped_like(points, self._map_points(points, "moving", voxels).coordinates)

    def points_to_fixed(self, points: Any, *, voxels: bool = False) -> Points:
        """Where points of the moving image lie in the fixed image.

        The inverse is solved for at each point, which is more exact than `inverse_transform`.

        Args:
            points: One point, an array of the shape (points, dimension), or a file of points.
                They are (x, y, z) in LPS.
            voxels: Take and give voxel indices instead, still x first.

        Returns:
            An array of the shape (points, dimension), or (dimension,) for one point.

        Example:
            >>> home = result.points_to_fixed("moving_points.csv")
        """
        return _shaped_like(points, self._map_points(points, "fixed", voxels).coordinates)

    @_on_own_threads
    def evaluate(
        self, *, labels: Any = None, landmarks: Any = None, voxels: bool = False
    ) -> evaluation.Scores:
        """Score the mapping against labels or landmarks.

        Folds and inverse consistency are always scored. For a fair score, use labels and
        landmarks that did not guide the registration.

        Args:
            labels: A (fixed, moving) pair of label images, each on any grid. Labels are paired
                by value, or by name if both files name their segments.
            landmarks: A (fixed, moving) pair of point lists: files, or arrays in LPS. Points are
                paired by name if both lists have the same names, and otherwise row by row.
            voxels: The landmarks are voxel indices, x first.

        Returns:
            The `Scores`, which print as a summary.

        Example:
            >>> scores = result.evaluate(landmarks=("fixed_points.csv", "moving_points.csv"))
            >>> scores.mean_landmark_error < 2
            True
        """
        return evaluation.evaluate(
            self._mapping, self._origin.moving_grid, self._inverse, labels, landmarks, voxels
        )

    @_on_own_threads
    def save(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """Write warped.nii.gz, transform.h5, result.json and report.html: all of them, or none.

        Args:
            folder: Where they go. It is made if it does not exist.
            overwrite: Replace what is there. Without it, a file that exists is an `OutputError`.

        Returns:
            The folder, which `load` reads without the original images.

        Example:
            >>> report = result.save("checked") / "report.html"
        """
        return storage.save(self._mapping, self._origin, folder, overwrite)

    @_on_own_threads
    def save_ants(self, folder: PathLike, *, overwrite: bool = False) -> dict[str, list[str]]:
        """Write an affine, a warp and an inverse warp, as antsRegistration does.

        Args:
            folder: Where the three files go.
            overwrite: Replace what is there. Without it, a file that exists is an `OutputError`.

        Returns:
            Their paths under "fwdtransforms" and "invtransforms", as `ants.registration` does.

        Example:
            >>> transforms = result.save_ants("for_ants")["fwdtransforms"]
        """
        with output.new_files(folder, exchange.ANTS_FILES, overwrite=overwrite) as draft:
            exchange.write_ants(self._mapping, self._good_inverse().single_field(), draft)
        warp, affine, back = (str(expanded(folder) / name) for name in exchange.ANTS_FILES)
        return {"fwdtransforms": [warp, affine], "invtransforms": [affine, back]}

    @_on_own_threads
    def save_field(
        self,
        path: PathLike,
        *,
        vectors: str = "lps",
        inverse: bool = False,
        overwrite: bool = False,
    ) -> None:
        """Write the whole mapping, with its affine part, as one displacement field.

        Args:
            path: The file, whose extension gives the format.
            vectors: "lps" for ANTs and ITK (NIfTI intent 1007), "ras" for 3D Slicer (1006).
            inverse: Write the inverse, on the moving grid.
            overwrite: Replace what is there. Without it, a file that exists is an `OutputError`.

        Example:
            >>> result.save_field("for_slicer.nii.gz", vectors="ras")
        """
        if vectors not in ("lps", "ras"):
            raise unknown("vectors", vectors, ("lps", "ras"))
        exchange.check_field_path(path, vectors, overwrite=overwrite)
        mapping = self._good_inverse().on(self._origin.moving_grid) if inverse else self._mapping
        exchange.write_field(mapping, path, vectors, overwrite=overwrite)

    @_on_own_threads
    def export(
        self,
        path: PathLike,
        kind: str,
        *,
        inverse: bool = False,
        affine_only: bool = False,
        image: Any = None,
        fixed: PathLike | None = None,
        moving: PathLike | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write the mapping for another tool, as `regext export` does.

        Args:
            path: A folder for "ants", "elastix" and "dicom", and else a file. For "fsl", a name
                that ends in .nii.gz gets a field, and any other a matrix.
            kind: "ants", "slicer", "field", "jacobian", "fsl", "lta", "elastix" or "dicom". The
                last writes the warped image as a derived series, and a registration object.
            inverse: Write the mapping from moving to fixed points.
            affine_only: Leave out the field. Without this, a format that holds only a matrix
                refuses a result that has a field.
            image: For "dicom": an image of the moving space, to warp in place of the moving one.
            fixed, moving: For "dicom": the two series, if they are not at the paths that were
                registered.
            overwrite: Replace what is there.

        Raises:
            OutputError: If the format cannot hold the result, or the place cannot take it.

        Example:
            >>> result.export("warp.nii.gz", "fsl")
        """
        arguments = (path, kind, inverse, affine_only, image, fixed, moving, overwrite)
        exporting.export(self, exporting.Request(*arguments))

    def save_points(
        self, points: Any, path: PathLike, *, to: str, voxels: bool = False, overwrite: bool = False
    ) -> None:
        """Carry a list of points or a mesh to the other image, and write it.

        Args:
            points: An array, a file of points, or a mesh (VTK, STL, PLY, OBJ or GIFTI). Points
                keep their names. A mesh keeps its faces, and in its own format all its data.
            path: The file to write, whose extension gives the format.
            to: "moving" or "fixed". The points lie in the other image.
            voxels: Take and write voxel indices, x first.
            overwrite: Replace what is there. Without it, a file that exists is an `OutputError`.

        Example:
            >>> result.save_points("fixed_points.csv", "there.mrk.json", to="moving")
        """
        if to not in ("moving", "fixed"):
            raise unknown("image", to, ("moving", "fixed"))
        check_points_path(path, overwrite=overwrite)
        mapped = self._map_points(points, to, voxels)
        write_points(mapped, path, overwrite=overwrite, move=self._point_map(to))

    # A result whose field stays on disk has its own way to do each of the next five.

    @property
    def _fixed_grid(self) -> Grid:
        return self._mapping.grid

    def _sampled(self, grid: Grid, inverse: bool) -> Mapping:
        return self._good_inverse().on(grid) if inverse else self._mapping.on(grid)

    def _in_parts(self, inverse: bool) -> chunks.Parts:
        mapping = stored_field.as_mapping(self._good_inverse()) if inverse else self._mapping
        return functools.partial(stored_field.part_for, mapping)

    def _point_map(self, to: str) -> Callable[[Points], Points]:
        return (self._mapping if to == "moving" else self._inverse()).map_points

    def _signature(self) -> Any:
        """Tells this mapping from another."""
        field = self._mapping.field
        return [self._mapping.affine.tolist(), field is not None and checksum(field)]

    def _inverse(self) -> Inverse:
        return self._once("inverse", lambda: Inverse.of(self._mapping))

    def _good_inverse(self) -> Inverse:
        self._inverse().warn_if_poor()
        return self._inverse()

    def _map_points(self, points: Any, to: str, voxels: bool) -> PointList:
        """The points in the `to` space, with their labels. Indices stay indices."""
        grids = (self._fixed_grid, self._origin.moving_grid)
        home, target = grids if to == "moving" else grids[::-1]
        given, physical = physical_points(points, home, voxels)
        mapped = self._point_map(to)(physical)
        if given.are_indices:
            mapped = apply_matrix(target.to_index, mapped)[:, ::-1]
        return given._replace(coordinates=mapped)


def _lent(image: Any) -> Any:
    """SimpleITK empties an image that becomes a transform. A copy shares its voxels until then."""
    return sitk.Image(image) if isinstance(image, sitk.Image) else image


def _shaped_like(given: Any, points: Points) -> Points:
    return points[0] if len(points) == 1 and np.ndim(given) == 1 else points


def load(folder: PathLike) -> Result:
    """One registration, which this or an earlier release saved."""
    mapping, saved = storage.load(expanded(folder))
    if record.FIELD in saved.checksums:
        from itk_regext._api.large.result import LargeResult

        return LargeResult.load(mapping, saved)
    return Result(mapping, saved)
