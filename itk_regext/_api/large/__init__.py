"""Images larger than memory: a coarse mapping, its refinement in blocks, and warping in chunks."""
