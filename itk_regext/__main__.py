"""`python -m itk_regext` is the `regext` command."""

import sys

from itk_regext._cli import main

if __name__ == "__main__":
    sys.exit(main())
