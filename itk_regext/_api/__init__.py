"""The Python front end, on which the command, the batch runner and the Slicer module build."""
