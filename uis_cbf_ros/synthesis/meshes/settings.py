"""The tuning constants of the search for meshes.

Lengths are in scaled states, where the domain has a width of 2. No proof depends on any of these.
"""

from typing import NamedTuple


class Recipe(NamedTuple):
    """How to make one mesh member."""

    nodes: int  # of the grid, along each axis
    size: float  # of the mesh's cells at the boundary, in a domain of width 2
    slope: float  # in units of the plant's typical speed
    grading: float = 0.0
    blur: float = 1.0
    angle: float = 0.0  # radians by which the flow should point inward on the grid
    finest: float = 0.3  # of the size, for cells in which the LP needs slack
    gap: float = 2.5  # cells cut out to either side of a separatrix
    gap_demand: float = 0.0  # the demand along a separatrix


# For each number of states, rounds of recipes. A round runs only while the union falls short.
RECIPES = {
    1: [[Recipe(1025, 0.003, 1.0), Recipe(1025, 0.003, 3.0, blur=3, angle=0.05)]],
    2: [
        [
            Recipe(41, 0.12, 0.3),
            Recipe(129, 0.023, 0.2, 100, gap=0),
            Recipe(129, 0.023, 0.3, finest=1),
        ],
        [
            Recipe(129, 0.023, 1.0, angle=0.03, gap_demand=0.4),
            Recipe(129, 0.023, 0.5, 30, blur=2, angle=0.05, gap=7),
        ],
        [
            Recipe(257, 0.016, 0.3, 30, angle=0.02, gap=4, gap_demand=-0.4),
            Recipe(129, 0.035, 2.0, angle=0.15, gap=12, gap_demand=-0.4),
        ],
    ],
    3: [
        # Refining for slack can make the LP too large, so the first round does without.
        [
            Recipe(33, 0.25, 1.0, blur=2, angle=0.05, finest=1, gap=0),
            Recipe(33, 0.32, 3.0, blur=2, angle=0.15, finest=1, gap=0),
        ],
        [Recipe(33, 0.25, 0.5, 30, angle=0.05, gap=1.5), Recipe(33, 0.25, 1.5, angle=0.1, gap=2)],
    ],
}


# Rounds of recipes
LP_WORK = {1: 1e8, 2: 3e8, 3: 3e9}  # iterations times rows, so that a member's LPs end
STALLED = 1.005  # growth of the union in a round; after less, further rounds rarely pay
SEPARATRIX_PASSES = 2  # cutting out one separatrix changes the law, and may make another
SCREENED_TRAVEL = 0.05  # on one command; with less, lateness does not cost a law its whole set
SCREEN_ANGLE = 0.1  # radians to spare, as a cell allows for a wider range of commands than a node
STEEPER_ANGLES = (0.15, 0.3)  # tried in turn, if late commands leave a recipe's law no set
DOUBTFUL_WORK = 0.05  # of LP_WORK, in the first round, if they still do; the grid is rarely wrong

# Value iteration
STRIDE = 3.0  # cells in a step; each interpolation blurs V, so few long steps are best
LONGEST_PATH = 12.0  # a path that is safe for six widths of the domain is taken as safe for ever
VALUE_CLIP = 0.2  # or interpolation would let deep failures eat into the set
STEEPEST_VALUE = 2.0  # V jumps where paths part, which no mesh can follow

# The tabulated law
OVERDRIVE = 1.6  # saturates the law before all neighbours agree on the best input
INTERIOR_WEIGHT = 0.02  # of nodes far from the boundary, which only break ties
HANDOVER = (0.25, 0.75)  # of the greatest V: LQR takes over there, well away from the boundary

# The LP and its repairs
REPAIRS = 40  # solves on one partition; a fit that needs more is shrinking cell by cell
REFINEMENTS = 8  # partitions for one member; each costs a new LP
FEW_COARSE = 0.03  # of the facets; for fewer coarse cells a new LP is not worth its time
STANDOFF = 1e-4  # from walls and forbidden regions, which the proof needs strictly outside
LEAST_HEIGHT = 1e-7  # the proof needs each vertex clearly on one side of the boundary
SLACK_PENALTY = 1e4  # high, so that the LP gives up volume before it takes slack
COLLAPSED = 1e-3  # an LP whose heights are all lower is shrinking its set to nothing
INWARD_ANGLE = 1e-3  # in radians; with less, the proof must split cells very finely
PROOF_CELLS = 3_000_000  # a proof that needs more is better repaired than waited for
