"""Geometry and the algebra of images and fields. Nothing here knows of files or front ends."""
