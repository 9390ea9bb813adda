"""Nothing that a search says is believed: the stored bytes are proven at the end."""

import re

import numpy as np
import pytest

from uis_cbf_ros import Certificate, InputError, NoProofError, Problem, synthesize
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict
from uis_cbf_ros.synthesis import auto
from uis_cbf_ros.synthesis.attempt import Attempt
from uis_cbf_ros.synthesis.deadline import Deadline, OutOfTimeError
from uis_cbf_ros.synthesis.search import Search

PLANT = "states: {x: [-4, 4]}\ninputs: {u: [-1, 1]}\ndynamics: {x: x + u}\n"
PROVEN = Outcome(Verdict.PROVEN)


@pytest.fixture(scope="module")
def member():
    return synthesize(Problem.parse(PLANT), jobs=1).members[0]


@pytest.mark.parametrize("ending", [None, OutOfTimeError, KeyboardInterrupt])
def test_a_false_claim_by_the_search_is_caught(member, monkeypatch, ending):
    def lie(search):
        search.offer(Attempt(member, PROVEN))
        if ending:
            raise ending

    monkeypatch.setattr(auto, "grow", lie)
    with pytest.raises(NoProofError, match="failed its last check"):
        synthesize(Problem.parse(PLANT.replace("x + u", "2*x + u")), jobs=1)


def test_the_result_saves_as_the_bytes_that_were_proven(monkeypatch, tmp_path):
    read, load = [], Certificate.load
    monkeypatch.setattr(Certificate, "load", lambda p: read.append(p.read_bytes()) or load(p))
    synthesize(Problem.parse(PLANT), jobs=1).save(tmp_path / "set.npz")
    assert read == [(tmp_path / "set.npz").read_bytes()]


class Interval:
    """A stand-in for a member of another kind."""

    pieces = 1

    def __init__(self, frame, radius):
        self.frame, self.radius, self.kind = frame, radius, "piecewise"

    def values(self, x, known):
        return self.radius - abs(x[:, 0])


@pytest.mark.parametrize("radius", [0.1, 0.5])
def test_only_the_better_kind_is_kept_even_if_its_search_is_cut_short(monkeypatch, member, radius):
    monkeypatch.setattr("uis_cbf_ros.synthesis.search.prove_initial", lambda members: PROVEN)
    search, rival = Search(member.frame, None, Deadline(9), 0), Interval(member.frame, radius)
    search.offer(Attempt(member, PROVEN))
    with pytest.raises(KeyboardInterrupt), search.other_kind(1000) as other:
        assert np.array_equal(other.samples, search.samples[:1000])
        other.offer(Attempt(rival, PROVEN))
        raise KeyboardInterrupt
    assert [each.member for each in search.useful()] == [rival if radius > 0.25 else member]


@pytest.mark.parametrize(("radius", "shown"), [(3e-4, r"0\.0\d+%"), (1e-9, r"under about 0\.003%")])
def test_a_small_share_is_not_shown_as_zero(caplog, radius, shown):
    frame = Frame(Problem.parse(PLANT))
    with caplog.at_level("INFO", "uis_cbf_ros"):
        Search(frame, None, Deadline(9), 0).offer(Attempt(Interval(frame, radius), PROVEN))
    assert re.search(f"the union has {shown}", caplog.text)


@pytest.mark.parametrize(
    "text", [PLANT.replace("+ u", "+ u**3"), PLANT.replace("x + u", "u") + "periodic: [x]"]
)
def test_the_papers_method_refuses_what_it_cannot_serve(text):
    with pytest.raises(InputError, match=r"'paper' cannot serve .* Use the method 'auto'"):
        synthesize(Problem.parse(text), method="paper", jobs=1)
