"""`uis-cbf replay`: its report, as text or JSON, and its picture."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from uis_cbf_ros import Certificate
from uis_cbf_ros.cli.terminal import complain, progress, say
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.replay.changes import Change, find_changes
from uis_cbf_ros.nodes.replay.run import Replay, replay
from uis_cbf_ros.nodes.replay.topics import NamedTopics
from uis_cbf_ros.reading.bags.bag import open_bag
from uis_cbf_ros.robots.files import PARAMETERS

_MOST_CHANGES = 8  # in the text
_MOST_STATES = 6
_MEANING = (
    "A step is guaranteed if the filter could have taken over there, with a proof.\n"
    "The recorded commands are what acted, so a recording may go where the filter would not."
)


def replay_and_report(options: Namespace) -> None:
    certificate = Certificate.load(options.certificate)
    problem = certificate.problem
    picture = _picture(options, problem)
    named = NamedTopics(
        options.state_topic,
        options.command_topic,
        tuple(options.scan_topic or ()),
        options.pose_topic,
    )
    with open_bag(options.bag) as bag, progress("replaying the recording") as advance:
        if (parameters := options.params_file) is None and (
            problem.base or problem.joint_positions
        ):
            beside = options.certificate.with_name(PARAMETERS)
            if parameters := beside if beside.is_file() else None:
                bag.note(f"The node's parameters are those of {beside}: see --params-file.")
        run = replay(certificate, bag, parameters, named, advance)
    changes = find_changes(run.verdicts)
    for note in bag.notes:
        complain(note)
    if options.json:
        say(json.dumps(_summary(problem, run, changes) | {"notes": bag.notes}, indent=2))
    else:
        say(_report(problem, options.bag, run, changes))
    if picture:
        with progress("drawing"):
            _draw(problem, run, picture)
        (complain if options.json else say)(f"Picture: {picture}")


def _picture(options: Namespace, problem: Problem) -> Path | None:
    if options.json and not options.output:
        return None
    from uis_cbf_ros.cli.picture_name import picture_name

    inputs = options.bag, options.params_file
    if options.output and any(
        each and each.resolve() == options.output.resolve() for each in inputs
    ):
        raise InputError(f"{options.output}: this is the command's own input. Give another name.")
    source = options.certificate
    return picture_name(options.output, f"{source.stem}_replay", source, lambda: problem)


def _summary(problem: Problem, run: Replay, changes: list[Change]) -> dict[str, Any]:
    causes = [
        {
            "cause": cause.text,
            "remedy": cause.fault.effect.remedy,
            "ends_guarantee": cause.fault.effect.voids_guarantee,
            "steps": cause.steps,
            "first": cause.first,
        }
        for cause in run.tally.causes
    ]
    stretches = [
        each._asdict()
        | {"state": each.state and dict(zip(problem.state_names, each.state, strict=True))}
        for each in changes
    ]
    return {
        "guaranteed": run.tally.guaranteed,
        "kept": run.tally.kept,
        "steps": run.tally.steps,
        "seconds": run.verdicts[-1].seconds,
        "topics": run.topics,
        "causes": causes,
        "changes": stretches,
    }


def _report(problem: Problem, bag: Path, run: Replay, changes: list[Change]) -> str:
    lines = [f"{bag}: {run.verdicts[-1].seconds:.1f} s of {', '.join(run.topics)}"]
    lines += run.tally.lines()
    largest = sorted(changes, key=lambda change: -change.lost)[:_MOST_CHANGES]
    if changes:
        which = f", the largest {len(largest)} of {len(changes)}" * (len(changes) > len(largest))
        lines += ["", f"What the filter would have changed{which}:"]
    given = {"", *(cause.fault.effect.remedy for cause in run.tally.causes)}
    shown = run.position or problem.joint_positions or range(len(problem.state_names))
    for each in sorted(largest, key=lambda change: change.start):
        values = [
            f"{problem.state_names[index]} = {each.state[index]:.2f}"
            for index in shown[:_MOST_STATES]
            if each.state
        ]
        where = f", at {', '.join(values)}" * bool(values)
        lines.append(f"  {each.start:.1f} to {each.end:.1f} s{where}: {each.kept:.0%} kept")
        lines += [f"    {each.reason}"] if each.reason else []
        if each.remedy not in given:
            given.add(each.remedy)
            lines.append(f"    Remedy: {each.remedy}.")
    return "\n".join([*lines, "", _MEANING])


def _draw(problem: Problem, run: Replay, path: Path) -> None:
    from uis_cbf_ros.pictures.replays import Record, draw_replay

    def table(rows: list[Any], width: int) -> Array:
        return np.array([[np.nan] * width if row is None else row for row in rows], float)

    verdicts, inputs = run.verdicts, len(problem.input_names)
    record = Record(
        np.array([each.seconds for each in verdicts]),
        table([each.state for each in verdicts], len(problem.state_names)),
        table([each.commanded for each in verdicts], inputs),
        table([each.filtered for each in verdicts], inputs),
        np.array([each.guaranteed for each in verdicts]),
        np.array([each.is_changed for each in verdicts]),
    )
    draw_replay(problem, record, run.position, "; ".join(run.tally.lines()[:2]), path)
