"""Work on many images at once: series, templates and atlases."""
