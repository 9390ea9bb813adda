"""The command line, `uis-cbf`."""

from .program import main

__all__ = ["main"]
