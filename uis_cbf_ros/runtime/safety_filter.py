"""The online filter: it checks its arguments, and hands them to the filter of the members' kind."""

import math
from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.barrier.certificate import Certificate
from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.runtime.protocol import MemberFilter, Options, Result, Status
from uis_cbf_ros.runtime.saturation import Saturation


class SafetyFilter:
    """Keeps the state in one member of the certificate at a time.

    `slope`, in 1/s, softens the approach to the edge: the distance to it then shrinks no faster
    than exp(-slope t). It has no bearing on the guarantee.
    """

    def __init__(self, certificate: Certificate, slope: float | None = None) -> None:
        if not certificate.frame.m:
            raise InputError(
                f"the problem '{certificate.problem.name}' has no inputs, so there is no command "
                "to filter. Use Certificate.value to tell whether a state is safe."
            )
        if slope is not None and not 1e-9 < slope < math.inf:
            raise InputError(f"slope is {slope}, but must be a positive rate in 1/s.")
        self._certificate, self._frame = certificate, certificate.frame
        self._saturate = Saturation(certificate.problem.input_set)
        kind = import_module(f"uis_cbf_ros.runtime.{certificate.members[0].kind}.filter")
        self._filter: MemberFilter = kind.Filter(certificate.members, Options(slope))

    def reset(self) -> None:
        """Forget earlier steps. The next command is taken to act at once."""
        self._filter.reset()

    def step(self, state: ArrayLike, nominal: ArrayLike | None) -> Result:
        """The command to send for this state. `nominal` is None when there is none."""
        measured, (wanted, lack) = self._read_state(state), self._read_nominal(nominal)
        result = self._filter.step(measured, wanted)
        return result._replace(reason=lack) if lack and result.status is Status.FALLBACK else result

    def _read_nominal(self, nominal: ArrayLike | None) -> tuple[list[float] | None, str]:
        """The saturated nominal command, or why there is none."""
        if nominal is None:
            return None, "there is no nominal command"
        try:
            u = np.asarray(nominal, float).ravel().tolist()
        except (TypeError, ValueError, OverflowError):
            return None, "the nominal command is not made of numbers"
        if len(u) != self._frame.m:
            return None, f"the nominal command has {len(u)} numbers instead of {self._frame.m}"
        if not all(map(math.isfinite, u)):
            return None, "the nominal command is not finite"
        return self._saturate(u), ""

    def _read_state(self, state: ArrayLike) -> list[float]:
        try:
            real = np.asarray(state, float).ravel().tolist()
        except (TypeError, OverflowError):
            real = []
        if len(real) != self._frame.n or not all(map(math.isfinite, real)):
            names = ", ".join(self._certificate.problem.state_names)
            raise ValueError(f"a state is {self._frame.n} finite numbers ({names}), not {state!s}")
        return real
