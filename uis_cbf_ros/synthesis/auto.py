"""The default method."""

from .search import Search
from .reachability import *
from .mesh_member import *
from .policy import *
from .saturation import *
from .flows import *


def grow(search: Search) -> None:
    from .polytopes import grow_polytopes, P
    from .equilibria import find_equilibria

    if search.frame.n > 2:
        return grow_polytopes(
            search,
            widest_range(search.frame),
            find_equilibria(search.frame, search.rng),
            int(P("MOST", 24)),
        )
    search.run(task, [(0.3, 0), (0.2, 100)])


def task(frame, al, gr, deadline):
    grid = Grid(frame.n, 129)
    if frame.m:
        limits = widest_range(frame)
        cs = limits.centre + corners(np.tile([-1.0, 1.0], (frame.m, 1))) @ limits.spread.T
        v = safety_values(frame, grid, [[c] for c in cs], deadline)
        law = tabulated_law(frame, grid, v, limits, 1.0)
        v = safety_values(frame, grid, [[law(grid.points)]], deadline)
    else:
        law = Law.without_inputs(frame.n)
        v = uncontrolled_values(frame, grid, deadline)
    return fit_mesh(
        frame,
        law,
        lambda x: grid.sampler(x) @ v + 0.005,
        0.023,
        Slope(al * float(np.linalg.norm(typical_speeds(frame))), gr),
        deadline,
    )
