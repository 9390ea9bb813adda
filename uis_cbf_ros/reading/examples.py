"""Where the bundled problems and the package's other data files are."""

import site
import sysconfig
from pathlib import Path

from uis_cbf_ros.core.errors import InputError

_PACKAGE = Path(__file__).parent.parent


def data_directory(name: str) -> Path:
    """The folder "config", "launch" or "gazebo" that belongs to this copy of the package."""
    checkout = _PACKAGE.resolve().parent
    candidates = [checkout / name] if (checkout / "package.xml").is_file() else []
    # pip and colcon put share/ under the prefix that holds the code, a few levels up.
    prefixes = [*_PACKAGE.parents[:5], Path(sysconfig.get_path("data")), Path(site.getuserbase())]
    candidates += [prefix / "share" / _PACKAGE.name / name for prefix in prefixes]
    for candidate in candidates:
        if candidate.is_dir():
            return candidate
    raise InputError(f"The folder share/{_PACKAGE.name}/{name} is missing. Reinstall the package.")


def example_names() -> tuple[str, ...]:
    """The names of the bundled problems, each of which `Problem.load` takes."""
    return tuple(sorted(file.stem for file in data_directory("config").glob("*.yaml")))
