"""Improves a regulator, by an evolution strategy, until it keeps the most target states safe."""

from collections.abc import Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.laws.equilibria import settle, slack_to_limits
from uis_cbf_ros.synthesis.laws.regulator import Regulator, Tuning, design
from uis_cbf_ros.synthesis.laws.saturation import Range
from uis_cbf_ros.synthesis.laws.steady_motions import cyclic_states, motion_direction
from uis_cbf_ros.synthesis.polytopes import settings
from uis_cbf_ros.synthesis.polytopes.free_region import FreeRegion, stays_in
from uis_cbf_ros.synthesis.polytopes.survival import simulated_share, survivors


class Tuner:
    def __init__(
        self, frame: Frame, limits: Range, region: FreeRegion, rng: np.random.Generator
    ) -> None:
        self._frame, self._limits, self._region, self._rng = frame, limits, region, rng

    def improve(
        self, starts: Sequence[Tuning], targets: Array, weights: Array, deadline: Deadline
    ) -> Tuning | None:
        """The best tuning found, or None if no start gives a stable loop."""
        tunings, kept = self._trial(starts, targets[: 6 * settings.TARGETS])
        if not tunings:
            return None
        weights = weights[: kept.shape[1]]
        best = tunings[int((kept @ weights).argmax())]
        # States that some start keeps tell the most; the rest leave scope to grow.
        chosen = np.argsort(~kept.any(0), kind="stable")[: settings.TARGETS]
        for generation in range(settings.GENERATIONS):
            deadline.check()
            spread = 1.0 - 0.7 * generation / settings.GENERATIONS
            tunings, kept = self._trial(
                [best, *self.varied(best, settings.OFFSPRING, spread)], targets[chosen]
            )
            best = tunings[int((kept @ weights[chosen]).argmax())]
        return best

    def varied(self, tuning: Tuning, count: int, spread: float) -> list[Tuning]:
        frame, rng = self._frame, self._rng

        def noise(size: float, *shape: int) -> Array:
            return spread * size * rng.normal(size=shape) * (rng.random() < 0.6)

        moved = [tuning.rest + noise(0.25, len(tuning.rest)) for _ in range(count)]
        free = cyclic_states(frame) & motion_direction(frame, tuning.rest).any()
        rests, resting = settle(frame, np.clip(moved, -1, 1), free)
        depths = np.minimum(slack_to_limits(frame, rests), self._region.depth(rests[:, : frame.n]))
        return [
            Tuning(
                rest if usable else tuning.rest,
                tuning.log_weights + noise(1.0, frame.n + frame.m),
                float(np.clip(tuning.share * np.exp(noise(0.3)), settings.LEAST_SHARE, 1.0)),
                tuning.log_tweaks + noise(0.12, frame.m, frame.n),
            )
            for rest, usable in zip(rests, resting & (depths > 0.02), strict=True)
        ]

    def _trial(self, tunings: Sequence[Tuning], states: Array) -> tuple[list[Tuning], Array]:
        """The usable tunings, and the credit that each earns for each state."""
        tunings = [each for each in tunings if stays_in(self._frame, self._region, each.rest)]
        designs = [(tuning, design(self._frame, self._limits, tuning)) for tuning in tunings]
        usable = [(tuning, r) for tuning, r in designs if r is not None and self._can_hold(r)]
        if not usable:
            return [], np.zeros((0, len(states)))
        regulators = [regulator for _, regulator in usable]
        trust = np.array([self._trust(regulator) for regulator in regulators])
        # A convex set around a steady motion cannot also hold the runs that get out by another way.
        shut = ~cyclic_states(self._frame) & motion_direction(self._frame, tunings[0].rest).any()
        kept = survivors(self._frame, regulators, self._region, states, shut)
        return [tuning for tuning, _ in usable], kept * trust[:, None]

    def _trust(self, regulator: Regulator) -> float:
        """Cuts need more facets the less the damping, and all the more so in many states."""
        needed = settings.LEAST_DAMPING ** (3 / max(self._frame.n - 1, 1))
        damped = np.clip(regulator.damping / needed, 0.01, 1.0) ** 6
        stiffness = (regulator.slowest / regulator.fastest) ** 0.05
        return float(simulated_share(regulator) * stiffness * damped)

    def _can_hold(self, regulator: Regulator) -> bool:
        """Stable, and slow enough for the timing."""
        age, growth = self._frame.problem.timing.age, regulator.poles.real.max()
        return bool(growth < 1e-4 * regulator.fastest and regulator.fastest_driven * age < 0.6)
