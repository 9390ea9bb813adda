"""The decorator lives in `barrier/compiled.py`: import it from there."""

from uis_cbf_ros.barrier.compiled import compiled

__all__ = ["compiled"]
