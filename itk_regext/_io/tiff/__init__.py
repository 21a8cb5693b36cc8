"""TIFF, through tifffile: plain, tiled and pyramidal, with the axes of ImageJ, OME and Zeiss."""

from itk_regext._io.tiff.reading import MARKS, open_file
from itk_regext._io.tiff.writing import write

__all__ = ["MARKS", "open_file", "write"]
