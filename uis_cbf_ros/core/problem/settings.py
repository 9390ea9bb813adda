"""What the `timing` and `synthesis` sections state."""

from dataclasses import dataclass

METHODS = ("auto", "paper")


@dataclass(frozen=True)
class Timing:
    """The control loop's worst case, in seconds. `stated` is false if the file gives none."""

    period: float = 0.01
    delay: float = 0.0
    stated: bool = False

    @property
    def age(self) -> float:
        """The greatest age of the measurement behind the command in effect."""
        return self.period + self.delay


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    alphas: tuple[float, ...] = ()
    neurons: int | None = None
    seed: int = 0
    time_limit: float | None = None
