"""What untrusted code may choose of a backup controller and its tube. Any choice is sound."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.legacy.boosts import NO_BOOSTS, Boosts
from uis_cbf_ros.core.reach.enclosure import MOST_GENERATORS
from uis_cbf_ros.core.reach.laws import BackupLaw, Laws, backup_of, setpoints_at
from uis_cbf_ros.core.reach.reachability import FULL_EFFORT
from uis_cbf_ros.core.reach.tube import MOST_STEPS, Effort

MOST_SLICES = 64
TO_THE_END = Effort(floor=-math.inf)  # however far the tube breaks a limit


class Numerics(NamedTuple):
    """How a tube is computed, where that is not as the certificate suggests."""

    step: float
    longest_step: float
    generators: int
    is_boxed: bool = False
    terminal_set: int | None = None  # the only one that the tube may end in


class Choice(NamedTuple):
    member: int
    cell: int
    coords: Array  # where the setpoint is in its cell
    effort: Effort = FULL_EFFORT
    numerics: Numerics | None = None
    robot_numerics: Numerics | None = None  # for the tube that is checked against a laser
    slices: int = 1  # after the delay, the states are split into so many tubes
    boosts: Boosts = NO_BOOSTS
    start: Array | None = None  # (n, 2): a box that the tube starts from, besides the measured one
    is_prompt: bool = False  # whether to leave out what acted before the filter's first command
    resume_after: float | None = None  # to start from the old plan; without a clock, its likely age

    @property
    def parts(self) -> list[int]:
        """The slices' indices. The outer ones come first, as they are the likeliest to fail."""
        return sorted(range(self.slices), key=lambda k: -abs(2 * k + 1 - self.slices))

    def law(self, laws: Laws) -> BackupLaw:
        """Raises ValueError or IndexError for numbers that name no law of the member."""
        setpoint = laws.anchors[self.cell].copy()
        if laws.spans.shape[1]:
            spans = laws.spans[self.cell]
            coords = np.minimum(np.maximum(self.coords, spans[:, 0]), spans[:, 1])
            if coords.shape != (len(spans),) or math.isnan(sum(coords.tolist())):
                raise ValueError("no setpoint")
            setpoint = setpoints_at(laws, self.cell, coords)
        law = backup_of(laws, self.cell, setpoint)
        if len(self.boosts.thresholds):
            law = law._replace(boosts=self.boosts.checked(*law.gain.shape[::-1]))
        return law

    def checked(self) -> "Choice":
        """With the types that the kernels take. Raises ValueError or OverflowError otherwise."""
        patience, most, fine, floor, lead = self.effort
        steps = (min(max(int(each), 0), MOST_STEPS) for each in (patience, most, fine))
        if not 1 <= int(self.slices) <= MOST_SLICES:
            raise ValueError("no count of slices")
        effort = Effort(next(steps), next(steps), next(steps), float(floor), float(lead))
        member, cell = int(self.member), int(self.cell)
        return self._replace(member=member, cell=cell, effort=effort, slices=int(self.slices))


def computed_by(law: BackupLaw, numerics: Numerics | None) -> BackupLaw:
    """The same controller. Raises ValueError or IndexError for numerics out of range."""
    if numerics is None:
        return law
    step, longest, generators, is_boxed, level = numerics
    if not (1e-9 < step < 1e9 and 1e-9 < longest < 1e9 and 0 <= generators <= MOST_GENERATORS):
        raise ValueError("numerics out of range")
    if level is not None:
        law = law._replace(
            shapes=law.shapes[[level]],
            command_rates=law.command_rates[[level]],
            hulls=law.hulls[[level]],
        )
    return law._replace(
        step=float(step),
        longest_step=float(longest),
        generator_limit=int(generators),
        is_boxed=bool(is_boxed),
    )
