"""Says why no set could be proven, and what to change. It tries easier problems to find out."""

from collections.abc import Callable
from contextlib import suppress
from itertools import compress

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.inputs import InputSet
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.core.proof.outcome import Outcome
from uis_cbf_ros.synthesis.auto import ENOUGH, grow_group, suits_piecewise, unprovable_feature
from uis_cbf_ros.synthesis.deadline import Deadline, OutOfTimeError
from uis_cbf_ros.synthesis.estimates.clearance import is_forbidden
from uis_cbf_ros.synthesis.estimates.flows import outruns_commands, travel_per_command
from uis_cbf_ros.synthesis.laws.equilibria import bound_that_bars_equilibria, find_any_equilibria
from uis_cbf_ros.synthesis.laws.saturation import widest_range
from uis_cbf_ros.synthesis.meshes.growth import largest_share
from uis_cbf_ros.synthesis.search import Search, log
from uis_cbf_ros.synthesis.workers import open_executor, run_task

TRIAL_SECONDS = 20.0  # a trial needs only its first member
NEGLIGIBLE = 1e-3  # travel on one command, or sensor error, in a domain of width 2
BISECTIONS = 3  # on a logarithmic scale, enough for a rough figure
LARGE_ERROR = 0.25  # of a state's range; two measurements may then differ by half of it
WIDER = 4.0  # ranges, added to each side of an input, to see whether its limits are the cause
FLAT = 1e-3  # of an input's greatest slope


def suspected_causes(search: Search) -> list[str]:
    """What can be seen before any search. None of it rules a set out, so these only warn."""
    frame, problem, causes = search.frame, search.frame.problem, []
    if is_forbidden(frame, search.samples).all():
        causes.append(
            "the constraints and unsafe regions leave next to no state. Check their signs"
        )
    if frame.m and outruns_commands(frame):
        causes.append(
            f"{_timing(problem)} lets every state cross its whole range on one command. "
            "Check that it is in seconds"
        )
    errors = problem.sensor_error / np.ptp(problem.domain, axis=1)
    if frame.m and errors.max() > LARGE_ERROR:
        name = problem.state_names[errors.argmax()]
        causes.append(
            f"the sensor error of {name} is {errors.max():.0%} of its range. Check its unit"
        )
    return causes + _equilibrium_on_a_bound(frame)


def _equilibrium_on_a_bound(frame: Frame) -> list[str]:
    problem = frame.problem
    if not frame.m or problem.leave_domain:
        return []
    bound = bound_that_bars_equilibria(frame, np.random.default_rng(0))
    if bound is None or problem.periodic[bound[0]]:
        return []
    name, value = problem.state_names[bound[0]], problem.domain[bound]
    wider = value + (0.1 if bound[1] else -0.1) * np.ptp(problem.domain[bound[0]])
    return [
        f"the plant can rest only on the bound {name} = {value:g}, which a held command may "
        f"overshoot. Widen the range of {name}, say to {wider:g}"
    ]


def explain_failure(search: Search, early_end: str) -> str:
    if early_end:
        causes = "".join(f" Also, {cause}." for cause in run_task(suspected_causes, search))
        return f"no safe set was proven: {early_end}{causes}"
    part = search.failed_part or search
    located = [failure for failure in part.failures if failure.witness is not None]
    last = _where(part.frame, located[-1]) if located else ""
    group = "" if part is search else f" for {', '.join(part.frame.problem.state_names)}"
    return f"no safe set could be proven{group}: {run_task(_cause, part)}{last}"


def explain_uncovered(search: Search, outcome: Outcome, early_end: str) -> str:
    cause = early_end or run_task(_easier_problem, search.failed_part or search)
    cause = cause or "shrink the initial region, or loosen the constraints or the input limits."
    place = "" if outcome.witness is None else f", at {_place(search.frame, outcome.witness)}"
    return f"a set was proven, but {outcome.reason}{place}: {cause}"


def _cause(search: Search) -> str:
    frame = search.frame
    if feature := unprovable_feature(frame.problem):
        return (
            f"there is no proof for a plant without inputs that has {feature}. "
            "State the problem without that, or add the plant's inputs."
        )
    if is_forbidden(frame, search.samples).all():
        return "the constraints and unsafe regions leave no state. Check their signs."
    if causes := _equilibrium_on_a_bound(frame):
        return f"{causes[0]}."
    if cause := _inputs_without_slope(search):
        return cause
    remedy = "Widen the input limits or the domain" if frame.m else "Widen the domain"
    if search.is_factor:  # mostly a joint, whose limits nobody can widen
        remedy = "Check their limits and units"
    if not frame.problem.leave_domain:
        remedy += ", or set `leave_domain: true` if the state may leave it"
    if cause := _easier_problem(search):
        return cause
    if _grid_shows_nothing(search):
        return f"on a grid, every path breaks a constraint or leaves the domain. {remedy}."
    if not len(find_any_equilibria(frame, search.rng)):
        if frame.m and not len(find_any_equilibria(_with_wider_inputs(frame), search.rng)):
            return _cannot_rest(frame.problem)
        return f"no state was found at which the plant can rest within its limits. {remedy}."
    return (
        "no law that was tried could be shown to keep the plant within its limits. "
        f"{remedy}. An `equilibrium` hint, or a domain that fits the safe states closely, may help."
    )


def _with_wider_inputs(frame: Frame) -> Frame:
    bounds = frame.problem.input_set.bounds
    wider = bounds + np.ptp(bounds, axis=1, keepdims=True) * [-WIDER, WIDER]
    return Frame(frame.problem.changed(input_set=InputSet(wider)))


def _cannot_rest(problem: Problem) -> str:
    if problem.leave_domain:
        return (
            "the plant cannot come to rest, and no steady motion was found that takes it safely "
            "out of its domain. Model how it stops."
        )
    return (
        "the plant cannot come to rest, even with stronger inputs, and no backup controller here "
        "keeps it circling. Model how it stops, or set `leave_domain: true` if the state may "
        "leave the domain."
    )


def _inputs_without_slope(search: Search) -> str:
    """Backup controllers are linear, so an input such as a**3 gives them no grip at rest."""
    frame = search.frame
    if frame.problem.is_affine or not len(rests := find_any_equilibria(frame, search.rng)):
        return ""

    def slopes(points: Array) -> Array:
        variables = frame.variables(points[:, : frame.n], points[:, frame.n :])
        jacobian = frame.dynamics.jacobian(variables)[..., frame.n : frame.n + frame.m]
        return abs(np.nan_to_num(jacobian)).max((0, 1))

    pushed = np.repeat(rests[:1], 32, axis=0)
    pushed[:, frame.n :] = search.rng.uniform(-1, 1, (len(pushed), frame.m))
    is_flat = slopes(rests) < FLAT * slopes(pushed)
    if not (names := ", ".join(compress(frame.problem.input_names, is_flat))):
        return ""
    return (
        f"the rates have no slope in {names} where the plant rests, so no linear backup controller "
        "can hold it there. Make the input what acts on the plant, such as b for a**3, and "
        "convert the filter's command."
    )


def _grid_shows_nothing(search: Search) -> bool:
    frame = search.frame
    with suppress(OutOfTimeError):
        if frame.n in ENOUGH and suits_piecewise(frame.problem):
            return not largest_share(
                frame, widest_range(frame) if frame.m else None, search.deadline
            )
    return False


def _easier_problem(search: Search) -> str:
    """The sensor error, the timing or the disturbances, if a proof is found without them."""
    frame, problem = search.frame, search.frame.problem
    log.info("looking for the cause")
    error = float((problem.sensor_error / frame.states.half).max())
    speedup, accuracy = (
        NEGLIGIBLE / size if frame.m and size > 2 * NEGLIGIBLE else 1.0
        for size in (travel_per_command(frame), error)
    )
    # If a negligible error is still too much, the error is not what stands in the way.
    if share := _mildest(search, accuracy, lambda share: _eased(problem, 1, share)):
        return (
            f"the sensor error ({_errors(problem)}) is too large for this plant. A set is proven "
            f"with {_errors(_eased(problem, 1, share))}. Measure better, or widen the limits."
        )
    if share := _mildest(search, speedup, lambda share: _eased(problem, share, 1)):
        return (
            f"{_timing(problem)} is too slow for this plant. A set is proven with "
            f"{_seconds(_eased(problem, share, 1))}. Speed up the loop, and state that in `timing`."
        )
    both = min(speedup, accuracy) if max(speedup, accuracy) < 1 else 1.0
    if share := _mildest(search, both, lambda share: _eased(problem, share, share)):
        eased = _eased(problem, share, share)
        return (
            f"{_timing(problem)} is too slow, and the sensor error ({_errors(problem)}) too large. "
            f"A set is proven with {_seconds(eased)}, and errors of {_errors(eased)}."
        )
    calm = np.repeat(problem.disturbances.mean(1, keepdims=True), 2, 1)
    if frame.d and _is_provable(search, problem.changed(disturbances=calm)):
        return "the disturbances are too strong; without them a set is proven. Narrow their bounds."
    return ""


def _mildest(search: Search, share: float, eased: Callable[[float], Problem]) -> float:
    """About the greatest share, from this one up to 1, that gives a proof; or 0."""
    if not 0 < share < 1 or not _is_provable(search, eased(share)):
        return 0.0
    failing = 1.0
    for _ in range(BISECTIONS):
        middle = float(f"{np.sqrt(share * failing):.1g}")
        share, failing = (
            (middle, failing) if _is_provable(search, eased(middle)) else (share, middle)
        )
    return share


def _eased(problem: Problem, time_share: float, error_share: float) -> Problem:
    timing = Timing(time_share * problem.timing.period, time_share * problem.timing.delay, True)
    return problem.changed(timing=timing, sensor_error=error_share * problem.sensor_error)


class _Trial(Search):
    """A silent search that ends at its first success."""

    thorough = False

    def offer(self, attempt: object) -> None:
        super().offer(attempt)
        if self.holds_initial():
            raise OutOfTimeError

    def report(self, news: str) -> None:
        log.debug(news)

    warn = report


def _is_provable(search: Search, problem: Problem) -> bool:
    deadline = Deadline(min(TRIAL_SECONDS, search.deadline.remaining()))
    with open_executor(1, None) as executor:
        trial = _Trial(Frame(problem), executor, deadline, search.seed)
        with suppress(OutOfTimeError):
            grow_group(trial)
    return trial.holds_initial()


def _timing(problem: Problem) -> str:
    return f"the timing (period {problem.timing.period:g} s, delay {problem.timing.delay:g} s)"


def _seconds(problem: Problem) -> str:
    return f"period {problem.timing.period:.2g} s and delay {problem.timing.delay:.2g} s"


def _errors(problem: Problem) -> str:
    pairs = zip(problem.state_names, problem.sensor_error, strict=True)
    return ", ".join(f"{name}: {error:.3g}" for name, error in pairs if error)


def _where(frame: Frame, failure: Outcome) -> str:
    return f" The last proof failed at {_place(frame, failure.witness)}: {failure.reason}."


def _place(frame: Frame, state: Array | None) -> str:
    assert state is not None
    pairs = zip(frame.problem.state_names, state, strict=True)
    return ", ".join(f"{name} = {value:.4g}" for name, value in pairs)
