"""The flat pieces of a member's boundary."""

from typing import NamedTuple

from uis_cbf_ros.core.arrays import Array


class Facets(NamedTuple):
    """Facet i lies in the plane normals[i] @ x = offsets[i] and in the box low[i]..high[i].

    The normals are of unit length and point out of the member.
    """

    normals: Array
    offsets: Array
    low: Array
    high: Array
