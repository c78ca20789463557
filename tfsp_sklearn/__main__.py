"""``python -m tfsp_sklearn`` is the ``tfsp`` command."""

import sys

from tfsp_sklearn.cli import main

if __name__ == "__main__":
    sys.exit(main())
