"""What the ITK and SimpleITK classes share: setters made from options, and one way to run."""
