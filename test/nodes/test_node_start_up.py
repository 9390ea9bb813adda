"""The filter node's parameters, and how it refuses what it cannot use."""

import signal
import sys

import pytest
from rcl_interfaces.srv import GetParameters
from ros_rig import HINGE

from uis_cbf_ros import Problem, synthesize
from uis_cbf_ros.nodes.demo.processes import node_command
from uis_cbf_ros.reading.examples import data_directory


def refusal(rig, **parameters):
    process = rig.start("safety_filter", **parameters)
    assert rig.exit_status(process) == 2
    (line,) = rig.output(process).splitlines()
    return line


def test_integers_serve_for_float_parameters(start_filter):
    node = start_filter(state_timeout=1, command_timeout=2, slope=5, stop_command=[1])
    assert node.command([1.0]) == [1.0]


def test_a_missing_certificate_ends_the_node_with_one_line(rig):
    assert "certificate:=" in refusal(rig)
    assert "no such.npz" in refusal(rig, certificate=rig.folder / "no such.npz")


def test_a_damaged_certificate_ends_the_node_with_one_line(rig, pendulum_file):
    cut = rig.folder / "cut.npz"
    cut.write_bytes(pendulum_file.read_bytes()[:-100])
    assert "cut.npz" in refusal(rig, certificate=cut)


@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [
        ("state_timeout", 0, "a positive number"),
        ("command_timeout", "soon", "a positive number"),
        ("command_type", "wrench", "array or scalar or twist"),
        ("command_type", "twist", "command_fields"),
        ("command_fields", ["linear.x"], "command_type twist"),
        ("idle", "rest", "hold or backup"),
        ("stop_command", [2.0], "[1.5] is inside"),
        ("stop_command", [0, 0], "each of torque"),
        ("wrap_states", ["angle"], "out of theta, omega"),
        ("state_sources", HINGE[:1], "each of theta, omega"),
        ("state_sources", ["hinge/position", "hinge/speed"], "JOINT/velocity"),
        ("marker_states", ["theta"], "two states"),
    ],
)
def test_a_wrong_parameter_gets_one_line_with_the_remedy(rig, pendulum_file, name, value, remedy):
    line = refusal(rig, certificate=pendulum_file, **{name: value})
    assert name in line
    assert remedy in line


@pytest.mark.parametrize("topic", ["nominal_command", "state"])
def test_commands_on_a_topic_that_the_filter_reads_are_refused(rig, pendulum_file, topic):
    line = refusal(rig, certificate=pendulum_file, remappings=[f"command:={topic}"])
    assert "three different topics" in line


def test_scalar_commands_are_refused_for_two_inputs(rig, tank_file):
    assert "use array" in refusal(rig, certificate=tank_file, command_type="scalar")


def test_a_certificate_without_inputs_is_refused(rig):
    problem = Problem.parse("states: {x: [-1, 1]}\ndynamics: {x: -x}")
    synthesize(problem, jobs=1).save(rig.folder / "decay.npz")
    assert "no input" in refusal(rig, certificate=rig.folder / "decay.npz")


def test_a_missing_parameter_file_gets_no_traceback(rig):
    process = rig.run([*node_command("safety_filter", {}), "--params-file", "absent.yaml"])
    assert rig.exit_status(process) == 2
    assert "absent.yaml" in rig.output(process)
    assert "Traceback" not in rig.output(process)


def test_the_bundled_parameter_file_loads_and_parameters_can_be_read(rig, pendulum_file):
    file = data_directory("config") / "nodes" / "safety_filter.yaml"
    rig.run([*node_command("safety_filter", {"certificate": pendulum_file}), "--params-file", file])
    client = rig.node.create_client(GetParameters, "safety_filter/get_parameters")
    request, calls = GetParameters.Request(names=["state_timeout"]), []
    rig.until(client.service_is_ready)
    done = rig.until(
        lambda: [call for call in calls if call.done()],
        lambda: calls.append(client.call_async(request)),
    )
    assert done[0].result().values[0].double_value == 0.5


def test_a_signal_while_ros_is_still_loading_ends_the_node_cleanly(rig, pendulum_file):
    process = rig.start("safety_filter", certificate=pendulum_file)

    def handles_sigterm():
        with open(f"/proc/{process.pid}/status") as status:
            caught = next(line for line in status if line.startswith("SigCgt")).split()[1]
        return int(caught, 16) >> (signal.SIGTERM - 1) & 1

    rig.until(handles_sigterm)
    process.send_signal(signal.SIGINT)
    assert rig.exit_status(process) == 0
    assert "Traceback" not in rig.output(process)


def test_the_node_loads_no_solver_or_plotting_that_it_does_not_need(rig):
    heavy = "{'torch', 'highspy', 'matplotlib'} & set(sys.modules)"
    check = f"import sys, uis_cbf_ros.nodes.filter.node; print(sorted({heavy}))"
    process = rig.run([sys.executable, "-c", check])
    assert rig.exit_status(process) == 0
    assert rig.output(process) == "[]\n"


def test_settings_without_effect_on_this_certificate_are_named(start_filter):
    node = start_filter(keep_direction=True, frame="world")
    node.report()
    for name in ("keep_direction", "frame"):
        assert f"the parameter {name} has no effect" in node.rig.output(node.process)
