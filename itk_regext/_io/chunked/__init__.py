"""Images that are read and written a box at a time: OME-Zarr, and tiled or pyramidal TIFF."""
