"""Every kind of member. Add a new one here and to `Kind`: mypy then names each match to extend."""

from typing import NoReturn

from uis_cbf_ros.core.drives.member import DriveMember
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.product import ProductMember

AnyMember = DriveMember | PiecewiseMember | ImplicitMember | ProductMember


def unknown_kind(value: NoReturn) -> TypeError:
    """For the last case of a match. As with `assert_never`, mypy checks that nothing reaches it."""
    return TypeError(f"{value!r} is of no known kind")
