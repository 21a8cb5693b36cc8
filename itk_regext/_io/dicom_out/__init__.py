"""Writing DICOM: a derived series, and what a registration object shares with it."""
