"""The paper's method: a ReLU surrogate, a barrier LP for each slope, and their union."""

from .preset import grow, slopes_of

__all__ = ["grow", "slopes_of"]
