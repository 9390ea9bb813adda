"""The published recipe, step by step and from end to end."""

import numpy as np
import pytest
from scipy.optimize import linprog

from uis_cbf_ros import Problem, synthesize, verify
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.outcome import Verdict
from uis_cbf_ros.core.proof.piecewise.prover import prove_member
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.paper.farkas import phi
from uis_cbf_ros.synthesis.paper.loop import SlopeLoop
from uis_cbf_ros.synthesis.paper.preset import build_surrogate
from uis_cbf_ros.synthesis.paper.reference import reference_laws
from uis_cbf_ros.synthesis.search import Search
from uis_cbf_ros.synthesis.simplicial.partition import Partition

pytest.importorskip("torch")

PENDULUM = Problem.load("pendulum").text


def surrogate_of(text):
    frame = Frame(Problem.parse(text))
    search = Search(frame, None, Deadline(600), 0)
    reference = reference_laws(frame, search.rng, search.deadline)[0]
    return frame, build_surrogate(search, reference, Partition.of_cube(2, 12))


def with_partials(name, slopes):
    """Each slope is a search of its own."""
    text, _, settings = Problem.load(name).text.partition("synthesis: {")
    return Problem.parse(f"{text}synthesis: {{alphas: {slopes}, {settings or '}'}")


def volume(certificate):
    low, high = certificate.problem.domain.T
    x = np.random.default_rng(1).uniform(low, high, (40_000, len(low)))
    return (certificate.value(x) >= 0).mean() * np.prod(high - low)


def test_the_surrogate_fits_the_saturated_loop_and_is_affine_on_its_cells():
    frame, (law, network, partition, *_) = surrogate_of(PENDULUM)
    centres = partition.points.mean(1)
    true = frame.rate(centres, law(centres))
    assert np.sqrt(np.mean((network(centres) - true) ** 2)) < 0.03 * abs(true).max()
    bends = abs(network(centres) - network(partition.points).mean(1))
    # A plane that all but touches a vertex leaves that cell whole.
    assert np.mean(bends.max(1) < 1e-12) > 0.8 and bends.max() < 0.02 * abs(true).max()


def test_a_counterexample_is_found_and_after_the_update_the_set_is_proven():
    # Three neurons miss so much of sin(theta) that the first candidate leaks on the true plant.
    frame, surrogate = surrogate_of(PENDULUM.replace("neurons: 8", "neurons: 3"))
    loop, deadline = SlopeLoop(frame, surrogate, 0.05), Deadline(600)
    first = loop.solve(deadline)
    assert loop.tally.refinements and not len(loop.uncertainty.cells)
    assert (
        prove_member(PiecewiseMember(frame, first.mesh, surrogate.law, 0.05)).verdict
        is Verdict.REFUTED
    )

    assert loop.answer_counterexamples(first)
    assert loop.tally.hopeless, "on some facet, no admissible input points inward"
    updated = np.unique(loop.uncertainty.cells)
    assert len(updated) and np.isin(updated, first.mesh.crossed).all()

    member = loop.run(deadline).member
    assert prove_member(member)
    assert (member.values(np.random.default_rng(0).uniform(-1, 1, (4000, 2))) >= 0).mean() > 0.3


def test_phi_is_the_value_of_the_farkas_program():
    problem = Problem.parse("""
states: {x: [-1, 1], y: [-1, 1]}
inputs: {a: [-1, 2], b: [0, 1]}
input_constraints: [a + 2*b <= 2.5]
dynamics: {x: y**2 + cos(x)*a + b, y: x*a - 2*b}
""")
    rows, limits = np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 2]]), [2, 1, 1, 0, 2.5]
    states, gradients = np.random.default_rng(0).uniform(-1, 1, (2, 20, 2))
    found = phi(Frame(problem), states, gradients)
    for (x, y), s, value in zip(states, gradients, found, strict=True):
        dual = linprog(limits, A_eq=rows.T, b_eq=s @ [[np.cos(x), 1], [x, -2]])
        assert value == pytest.approx(s[0] * y**2 + dual.fun, abs=1e-8)


@pytest.mark.slow
def test_the_pendulum_gets_a_union_over_its_slopes():
    certificate = synthesize(Problem.parse(PENDULUM), method="paper")
    assert verify(certificate) and certificate.record["method"] == "paper"
    assert {member.slope for member in certificate.members} <= {0.025, 0.05, 0.06}
    assert volume(certificate) > 0.65 * 28.75


@pytest.mark.slow
def test_example_2_is_proven_with_its_initial_and_unsafe_regions():
    certificate = synthesize(with_partials("quadratic", "[0.5]"), method="paper", jobs=1)
    assert verify(certificate) and volume(certificate) > 0.4 * 12
    assert certificate.value([0.75, 0.75]) > 0 > certificate.value([-0.5, -0.5])


@pytest.mark.slow
def test_without_a_controller_it_designs_one_and_the_jobs_change_nothing():
    problem = with_partials("double_integrator", "[0.1, 0.5]")
    assert not problem.controller
    alone, shared = (synthesize(problem, method="paper", jobs=jobs) for jobs in (1, 2))
    assert verify(alone) and volume(alone) > 0.4 * 16 / 3
    for one, other in zip(alone.members, shared.members, strict=True):
        assert np.array_equal(one.shape.heights, other.shape.heights)
