"""Proven piecewise-affine safety filters, as a union of invariant sets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .barrier.certificate import Certificate
    from .model.errors import InputError, NoProofError
    from .model.problem import Problem
    from .proof.verifier import verify
    from .runtime.safety_filter import SafetyFilter
    from .synthesis.pipeline import synthesize

__all__ = [
    "Certificate",
    "InputError",
    "NoProofError",
    "Problem",
    "SafetyFilter",
    "synthesize",
    "verify",
]

# Imported on first use, so that a robot never loads the code of synthesis.
_HOMES = {
    "Certificate": ".barrier.certificate",
    "InputError": ".model.errors",
    "NoProofError": ".model.errors",
    "Problem": ".model.problem",
    "SafetyFilter": ".runtime.safety_filter",
    "synthesize": ".synthesis.pipeline",
    "verify": ".proof.verifier",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
