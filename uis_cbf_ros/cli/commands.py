"""What each command does. Each imports only what it needs, which keeps start-up short."""

import json
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from uis_cbf_ros.cli.terminal import say
from uis_cbf_ros.core.errors import InputError, NoProofError


def synthesize(options: Namespace) -> int:
    from uis_cbf_ros.synthesis.command import synthesize_to_file

    synthesize_to_file(
        options.problem,
        str(options.output),
        method=options.method,
        jobs=options.jobs,
        time_limit=options.time_limit,
        scheduler=options.scheduler,
    )
    return 0


def verify(options: Namespace) -> int:
    from uis_cbf_ros.reading.certificate import Certificate
    from uis_cbf_ros.synthesis.command import verify_in_parallel

    outcome = verify_in_parallel(Certificate.load(options.certificate), options.jobs)
    if not outcome:
        raise NoProofError(f"{options.certificate}: {outcome}")
    say(f"{options.certificate}: proven")
    return 0


def info(options: Namespace) -> int:
    from uis_cbf_ros.cli.report import report
    from uis_cbf_ros.cli.summary import summarize
    from uis_cbf_ros.reading.certificate import Certificate

    summary = summarize(Certificate.load(options.certificate))
    say(json.dumps(summary, indent=2) if options.json else report(summary))
    return 0


def plot(options: Namespace) -> int:
    from uis_cbf_ros.cli.picture_name import picture_name
    from uis_cbf_ros.cli.summary import member_labels
    from uis_cbf_ros.pictures.sets import draw_set
    from uis_cbf_ros.reading.certificate import Certificate

    source = options.certificate
    certificate = Certificate.load(source)
    picture = picture_name(options.output, source.stem, source, lambda: certificate.problem)
    draw_set(certificate, member_labels(certificate), picture)
    say(f"Picture: {picture}")
    return 0


def simulate(options: Namespace) -> int:
    from uis_cbf_ros.cli.picture_name import picture_name
    from uis_cbf_ros.pictures import runs
    from uis_cbf_ros.reading.certificate import Certificate
    from uis_cbf_ros.reading.source_files import refuse_to_replace_source
    from uis_cbf_ros.simulation import closed_loop, verdict
    from uis_cbf_ros.simulation.staging import staged

    source = options.certificate
    certificate = staged(stored := Certificate.load(source))
    stem = f"{source.stem}_simulation"
    picture = picture_name(options.output, stem, source, lambda: stored.problem)
    refuse_to_replace_source(picture, certificate.problem)  # the room of a robot with a laser
    if certificate.problem.input_names:
        without, run, steps = closed_loop.hostile_runs(stored, options.duration, options.seed)
        say(verdict.compare(certificate, without, run, steps))
        runs.draw_runs(certificate, without, run, picture)
        claimed = [run]
    else:
        claimed = closed_loop.free_runs(certificate, options.duration, options.seed)
        say(verdict.summarize_free(certificate, claimed))
        runs.draw_free_runs(certificate, claimed, picture)
    say(f"Picture: {picture}")
    if any(verdict.fault(certificate, run) for run in claimed):
        raise NoProofError(f"{source}: the claim did not hold. Check it with `uis-cbf verify`.")
    return 0


def replay(options: Namespace) -> int:
    from uis_cbf_ros.cli.replay import replay_and_report

    replay_and_report(options)
    return 0


def demo(options: Namespace) -> int:
    from uis_cbf_ros import Certificate, Problem
    from uis_cbf_ros.cli.picture_name import picture_name
    from uis_cbf_ros.core.problem import problem as data
    from uis_cbf_ros.nodes.demo.trial import run_demo

    def problem() -> data.Problem:
        if options.certificate:
            return Certificate.load(options.certificate).problem
        return Problem.load(options.system)

    stem = f"{Path(options.system).stem}_demo"
    picture = picture_name(options.output, stem, options.certificate or options.system, problem)
    is_bundled_arm = options.system == "arm" and not options.certificate
    if (simulator := options.simulator or ("mujoco" if is_bundled_arm else "builtin")) == "mujoco":
        if not is_bundled_arm or options.window or options.scan:
            raise InputError(
                "MuJoCo runs only `uis-cbf demo arm`, without --certificate, --window or --scan."
            )
        from uis_cbf_ros.cli.demo_arm import demo_arm

        return demo_arm(picture, options.duration)
    return run_demo(
        options.system,
        simulator,
        options.certificate,
        picture,
        options.window,
        options.duration,
        options.scan,
    )


def new(options: Namespace) -> int:
    from uis_cbf_ros.cli.new_arm import new_arm
    from uis_cbf_ros.cli.new_robot import new_base

    {"base": new_base, "arm": new_arm}[options.robot](options)
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    command.__name__: command
    for command in (new, synthesize, verify, info, plot, simulate, replay, demo)
}
