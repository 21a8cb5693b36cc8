"""Labels from atlases."""
