"""The paper's method: a ReLU surrogate, a barrier LP for each slope, and their union."""

from uis_cbf_ros.synthesis.paper.preset import grow, slopes_of

__all__ = ["grow", "slopes_of"]
