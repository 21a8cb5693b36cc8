"""DICOM objects as scanners lay them out, written by pydicom."""

import itertools
import struct

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid

_NUMBERS = itertools.count(1)


def decimals(numbers):
    return [f"{number:.9g}" for number in np.ravel(numbers)]


def item(**tags):
    made = Dataset()
    made.update(tags)
    return [made]


def dataset(sop_class, modality, pixels=None, **tags):
    made = Dataset()
    made.file_meta = FileMetaDataset()
    made.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    made.SOPClassUID, made.SOPInstanceUID = sop_class, f"1.2.9.{next(_NUMBERS) + 10**6}"
    made.StudyInstanceUID, made.SeriesInstanceUID, made.FrameOfReferenceUID = "1.2", "1.2.3", "1.4"
    made.Modality, made.SeriesNumber, made.AccessionNumber, made.StudyID = modality, 1, "", ""
    made.PatientID = made.PatientName = made.PatientBirthDate = made.PatientSex = ""
    made.StudyDate, made.StudyTime = "20200102", "101500"
    if pixels is not None:
        made.Rows, made.Columns = pixels.shape[-2:]
        if pixels.ndim == 3:
            made.NumberOfFrames = len(pixels)
        made.SamplesPerPixel, made.PhotometricInterpretation = 1, "MONOCHROME2"
        made.BitsAllocated = made.BitsStored = 8 * pixels.itemsize
        made.HighBit, made.PixelRepresentation = made.BitsStored - 1, int(pixels.dtype.kind == "i")
        made.PixelData = pixels.tobytes()
    made.update(tags)
    return made


def plane(anatomy, k):
    return {
        "ImagePositionPatient": decimals(anatomy.at(0, 0, k)),
        "ImageOrientationPatient": decimals(anatomy.directions[:, :2].T),
        "PixelSpacing": decimals(anatomy.spacing[1::-1]),
        "SliceThickness": decimals(anatomy.spacing[2])[0],
    }


def slices(anatomy, first=1, modality="MR", **tags):
    sop_class = uid.CTImageStorage if modality == "CT" else uid.MRImageStorage
    tags = {"ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"], **tags}
    return [
        dataset(sop_class, modality, pixels, InstanceNumber=first + k, **plane(anatomy, k) | tags)
        for k, pixels in enumerate(anatomy.voxels)
    ]


def enhanced(anatomy, frames):
    """`frames` lists each frame's slice, its pixels and its further functional groups."""
    shared = plane(anatomy, 0)
    return dataset(
        uid.EnhancedMRImageStorage,
        "MR",
        np.array([pixels for _, pixels, _ in frames]),
        ImageType=["ORIGINAL", "PRIMARY", "T1", "NONE"],
        InstanceNumber=1,
        SharedFunctionalGroupsSequence=item(
            PlaneOrientationSequence=item(
                ImageOrientationPatient=shared["ImageOrientationPatient"]
            ),
            PixelMeasuresSequence=item(
                PixelSpacing=shared["PixelSpacing"], SliceThickness=shared["SliceThickness"]
            ),
        ),
        PerFrameFunctionalGroupsSequence=[
            item(
                PlanePositionSequence=item(ImagePositionPatient=decimals(anatomy.at(0, 0, k))),
                **groups,
            )[0]
            for k, _, groups in frames
        ],
    )


def tiled(voxels, down, across):
    tiles = np.zeros((down * across, *voxels.shape[1:]), voxels.dtype)
    tiles[: len(voxels)] = voxels
    return np.block([list(row) for row in tiles.reshape(down, across, *voxels.shape[1:])])


def mosaic(anatomy, **tags):
    """As Siemens has it: the position is that of a slice as large as the whole mosaic."""
    count, rows, columns = anatomy.voxels.shape
    side = int(np.ceil(np.sqrt(count)))
    corner = anatomy.at(-columns * (side - 1) / 2, -rows * (side - 1) / 2, 0)
    made = dataset(
        uid.MRImageStorage,
        "MR",
        tiled(anatomy.voxels, side, side),
        ImageType=["ORIGINAL", "PRIMARY", "M", "ND", "MOSAIC"],
        Manufacturer="SIEMENS",
        SpacingBetweenSlices=decimals(anatomy.spacing[2])[0],
        **plane(anatomy, 0) | {"ImagePositionPatient": decimals(corner)} | tags,
    )
    entries = {
        "AcquisitionMatrixText": [f"{rows}*{columns}"],
        "NumberOfImagesInMosaic": [str(count)],
        "SliceNormalVector": decimals(anatomy.directions[:, 2]),
    }
    csa = b"SV10\4\3\2\1" + struct.pack("<2i", len(entries), 77)
    for name, values in entries.items():
        kind = {"A": b"SH", "N": b"US", "S": b"FD"}[name[0]]
        csa += struct.pack("<64si4s3i", name.encode(), len(values), kind, 3, len(values), 77)
        for value in values:
            size = len(value) + 1
            csa += struct.pack(f"<4i{(size + 3) // 4 * 4}s", size, size, 77, size, value.encode())
    made.private_block(0x0029, "SIEMENS CSA HEADER", create=True).add_new(0x10, "OB", csa)
    return made


def dose(anatomy, offsets=None, **tags):
    normal = np.cross(*anatomy.directions[:, :2].T)
    if offsets is None:
        offsets = np.arange(len(anatomy.voxels)) * (anatomy.to_lps[:3, 2] @ normal)
    return dataset(
        uid.RTDoseStorage,
        "RTDOSE",
        anatomy.voxels,
        GridFrameOffsetVector=decimals(offsets),
        FrameIncrementPointer=0x3004000C,
        **plane(anatomy, 0) | {"DoseUnits": "GY", "DoseGridScaling": 1} | tags,
    )


def structure_set(structures):
    """From each structure's number and name to its contours in LPS."""
    return dataset(
        uid.RTStructureSetStorage,
        "RTSTRUCT",
        SeriesInstanceUID="1.2.7",
        StructureSetROISequence=[item(ROINumber=n, ROIName=name)[0] for n, name in structures],
        ROIContourSequence=[
            item(
                ReferencedROINumber=number,
                ContourSequence=[
                    item(
                        ContourGeometricType="CLOSED_PLANAR",
                        NumberOfContourPoints=len(points),
                        ContourData=decimals(points),
                    )[0]
                    for points in contours
                ],
            )[0]
            for (number, _), contours in structures.items()
        ],
    )


def save(datasets, folder, seed=0):
    """Under names that tell nothing of their order."""
    folder.mkdir(parents=True, exist_ok=True)
    numbers = np.random.default_rng(seed).permutation(len(datasets))
    for number, each in zip(numbers, datasets, strict=True):
        each.save_as(folder / f"IM{seed}_{number}", enforce_file_format=True)
    return folder
