"""Safety filters with a proof, for mobile bases, arms and plants of your own."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uis_cbf_ros.core.errors import InputError, NoProofError
    from uis_cbf_ros.core.proof.verifier import verify
    from uis_cbf_ros.core.result import Result, Status
    from uis_cbf_ros.reading.certificate import Certificate
    from uis_cbf_ros.reading.problem import Problem
    from uis_cbf_ros.safety_filter import SafetyFilter
    from uis_cbf_ros.synthesis.pipeline import synthesize

    __version__: str

__all__ = [
    "Certificate",
    "InputError",
    "NoProofError",
    "Problem",
    "Result",
    "SafetyFilter",
    "Status",
    "synthesize",
    "verify",
]

# Imported on first use, so that a robot never loads the code of synthesis.
_HOMES = {
    "Certificate": "uis_cbf_ros.reading.certificate",
    "InputError": "uis_cbf_ros.core.errors",
    "NoProofError": "uis_cbf_ros.core.errors",
    "Problem": "uis_cbf_ros.reading.problem",
    "Result": "uis_cbf_ros.core.result",
    "SafetyFilter": "uis_cbf_ros.safety_filter",
    "Status": "uis_cbf_ros.core.result",
    "synthesize": "uis_cbf_ros.synthesis.pipeline",
    "verify": "uis_cbf_ros.core.proof.verifier",
}


def _load(name: str) -> Any:
    if name == "__version__":
        return _version()
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


if not TYPE_CHECKING:  # to a type checker it would make every misspelt name valid
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})


def _version() -> str:
    """ROS needs it in package.xml, so it stands only there."""
    from xml.etree import ElementTree

    from uis_cbf_ros.reading.examples import data_directory

    manifest = data_directory("config").with_name("package.xml")  # a checkout has it too
    return ElementTree.parse(manifest).findtext("version", "")
