"""A plant that crawls away from a limit is not offered ever gentler commands."""

from types import SimpleNamespace

import numpy as np
import pytest

from uis_cbf_ros.propose.implicit import escape


@pytest.fixture
def sent(monkeypatch):
    """What goes out for a wanted command, if tubes are safe only up to some size of command."""
    monkeypatch.setattr(escape, "is_at_rest", lambda *_: True)
    tube = SimpleNamespace(ends=np.array([1.0]))
    plan = SimpleNamespace(assurance=True, time=0.0, tubes=[tube], start=SimpleNamespace(hold=0))
    shield = SimpleNamespace(state=None, is_leading_away=lambda *_: True)
    way_out = escape.Escape(SimpleNamespace(plan=plan), shield)

    def attempt(wanted, most):
        ahead = SimpleNamespace(
            brakes=True,
            law=None,
            choice=None,
            tubes=SimpleNamespace(plant=SimpleNamespace(period=0.01)),
            command=lambda: np.zeros(1),
            limit_effort=lambda _: None,
            offer=lambda command, **_: most - abs(command[0]),
        )
        found = way_out.attempt(ahead, np.array([wanted]), None)
        return found and found[0].item()

    return attempt


def test_a_crawl_is_not_followed_by_a_gentler_one(sent):
    assert [sent(1.0, most) for most in (0.3, 0.1, 0.3)] == [0.25, None, 0.25]


def test_a_whole_command_allows_the_gentlest_crawl_again(sent):
    assert [sent(1.0, most) for most in (0.3, 1.0, 0.1)] == [0.25, 1.0, 0.05]


def test_another_direction_allows_the_gentlest_crawl_again(sent):
    assert [sent(1.0, 0.3), sent(-1.0, 0.1)] == [0.25, -0.05]
