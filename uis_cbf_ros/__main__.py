"""`python -m uis_cbf_ros` is the same program as `uis-cbf`."""

import sys

from uis_cbf_ros.cli import main

if __name__ == "__main__":
    sys.exit(main())
