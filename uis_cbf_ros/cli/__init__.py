"""The command line, `uis-cbf`."""

from uis_cbf_ros.cli.program import main

__all__ = ["main"]
