"""Linear mappings to a small fraction of a voxel, from a pose that is roughly right."""
