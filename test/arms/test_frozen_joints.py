"""An arm on velocities, with an encoder that stands still."""

import numpy as np
import pytest
from real_arms import SPEED, run

from uis_cbf_ros import SafetyFilter

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
UPRIGHT = np.array([0, 0.1, 0.3, 0.2])


class Frozen(SafetyFilter):
    """Within `span` seconds, the `joints` report their last positions, at rest."""

    def step(self, state, nominal, time):
        state = np.reshape(state, (-1, 2))
        if self.span[0] < time < self.span[1]:
            state[self.joints] = self.last[self.joints] * [1, 0]
        self.last = state
        return super().step(state.ravel(), nominal, time)


def frozen_run(arm, joints, span, nominal, seconds):
    certificate, judge = arm("reacher")
    safety, random = Frozen(certificate), np.random.default_rng(0)
    safety.joints, safety.span = joints, span
    record = run(certificate.problem, safety, UPRIGHT, nominal, seconds, random)
    return record, judge.breaks(record.q, random)


@pytest.mark.parametrize(("joints", "since"), [([1], 0.1), ([0, 1, 2, 3], 0)])
@pytest.mark.parametrize("share", [0.3, -0.6])
def test_it_is_named_and_the_arm_stops_without_contact(arm, joints, since, share):
    speeds = np.array([0, share * SPEED, 0, 0])
    record, has_broken = frozen_run(arm, joints, (since, 99), lambda *_: speeds, 10)
    assert not has_broken and not record.u[-1].any() and not record.guaranteed[-1]
    assert "has not changed at all" in record.alarms[-1] and "let go" in record.reasons[-1]


def test_the_next_command_gets_a_slow_try_and_no_more(arm):
    def nominal(time, _):
        return np.array([0.5 * SPEED * (not 2 < time < 2.2), 0, 0, 0])

    record, _ = frozen_run(arm, [0], (0.3, 99), nominal, 4)
    assert record.u[record.times > 2.2, 0].max() == pytest.approx(0.25 * SPEED)
    assert not record.u[-1].any()
