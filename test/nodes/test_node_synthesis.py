"""The synthesis node exits as the command line does."""

import signal

from uis_cbf_ros import Certificate

DECAY = "name: decay\nstates: {x: [-1, 1]}\ndynamics: {x: -x}\n"
DRIFT = "states: {x: [-1, 1]}\ninputs: {u: [-1, 1]}\ndynamics: {x: 2 + u}\n"


def start(rig, text, **parameters):
    problem, output = rig.folder / "my problem.yaml", rig.folder / "out.npz"
    problem.write_text(text)
    return rig.start("synthesis", problem=problem, certificate=output, **parameters), output


def test_a_proof_is_logged_and_written_with_status_0(rig):
    process, output = start(rig, DECAY, jobs=2, method="auto")
    assert rig.exit_status(process) == 0
    assert Certificate.load(output).problem.name == "decay"
    assert "[synthesis]" in rig.output(process)


def test_no_proof_gives_status_1_and_no_file(rig):
    process, output = start(rig, DRIFT, jobs=1, time_limit=5)
    assert rig.exit_status(process) == 1
    assert not output.exists()


def test_a_mistake_in_the_problem_gives_status_2_and_no_traceback(rig):
    process, _ = start(rig, DECAY.replace("-x", "-z"))
    assert rig.exit_status(process) == 2
    assert "my problem.yaml" in rig.output(process)
    assert "Traceback" not in rig.output(process)


def test_sigterm_ends_synthesis_with_a_file_only_if_a_set_was_proven(rig):
    output = rig.folder / "out.npz"
    process = rig.start("synthesis", problem="cartpole", certificate=output, jobs=1)
    rig.until(lambda: rig.output(process).count("[synthesis]") > 1)
    process.send_signal(signal.SIGTERM)
    assert rig.exit_status(process) == (0 if output.exists() else 1)
    assert "Traceback" not in rig.output(process)
