"""From two volumes to a mapping: the start, the pyramid and the one loop over iterations."""
