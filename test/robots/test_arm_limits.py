"""Each limit that an arm's files or options state is kept, or else named."""

from pathlib import Path

import pytest
import yaml

from uis_cbf_ros import Problem
from uis_cbf_ros.cli import main

URDF = """\
<robot name="arm">
  <joint name="lift" type="prismatic"><limit lower="0" upper="0.4" velocity="0.5" %s/></joint>
  <joint name="pan" type="continuous"><limit velocity="3"/></joint>
  %s
</robot>
"""
PAN = "joint_limits:\n  pan: {max_velocity: 2}\n"
LIFT = "lift: {max_position: 0.3, max_acceleration: 2}"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def new_arm(options="--acceleration 9", limits=None, attributes="", extra="", status=0):
        Path("arm.urdf").write_text(URDF % (attributes, extra))
        if limits is not None:
            Path("limits.yaml").write_text(limits)
            options += " --limits limits.yaml"
        command = f"new arm --urdf arm.urdf --period 0.01 --delay 0 --lag 0.01 -o out {options}"
        assert main(command.split()) == status
        return capsys.readouterr().err

    return new_arm


def lift():
    """Its upper limit, speed and acceleration, as the problem has them."""
    problem = Problem.load("out/problem.yaml")
    speeds = problem.input_set.bounds[:, 1]
    return problem.domain[0, 1], speeds[0], problem.drives[0].acceleration


def control(extra="", **interfaces):
    tags = "".join(
        f'<command_interface name="{name}"><param name="max">{most}</param></command_interface>'
        for name, most in interfaces.items()
    )
    return f'<ros2_control><joint name="lift">{extra}{tags}</joint></ros2_control>'


@pytest.mark.parametrize(
    "limits",
    [
        f"{PAN}joint_limits:\n  {LIFT}",
        f"a:\n  joint_limits: {{pan: {{}}}}\nb:\n  ros__parameters:\n    joint_limits: {{{LIFT}}}",
        f"joint_limits: {{{LIFT}}}\nb:\n  joint_limits: {{lift: {{max_position: 0.35}}}}",
        f"{PAN}  {LIFT[:-1]}, has_position_limits: false}}",
        f"{PAN}  {LIFT}\nwheels:\n  max_velocity: 0.1\n  gains: {{lift: {{p: 1}}}}",
    ],
)
def test_every_limit_of_the_file_counts(run, limits):
    run(limits=limits)
    assert lift() == (0.3, 0.5, 2)


def test_every_limits_file_counts(run):
    Path("first.yaml").write_text(f"joint_limits:\n  {LIFT}")
    run("--acceleration 9 --limits first.yaml", PAN)
    assert lift() == (0.3, 0.5, 2)


@pytest.mark.parametrize(
    ("rest", "line", "cause"),
    [
        (LIFT, 3, "'lift' stands outside"),
        (f"joint_limit:\n  {LIFT}", 4, "'lift' stands outside"),
        ("  lift:\nmax_position: 0.3", 4, "'max_position' stands outside"),
        ("joint_limits.lift.max_position: 0.3", 3, "stands outside"),
        ("  lift:\n  max_position: 0.3", 4, "where a joint's name should"),
        ("  lift:\n    max_position:", 4, "the value is missing"),
        ("  lift:\n    max_acceleration: ~", 4, "the value is missing"),
    ],
)
def test_a_limit_that_would_be_lost_is_refused_with_its_line(run, rest, line, cause):
    message = run(limits=PAN + rest, status=2)
    assert f"limits.yaml, line {line}:" in message and cause in message


@pytest.mark.parametrize(
    ("attributes", "extra", "expected"),
    [
        ('acceleration="2"', "", (0.4, 0.5, 2)),
        ('acceleration="3" deceleration="2"', "", (0.4, 0.5, 2)),
        ('acceleration="20"', "", (0.4, 0.5, 9)),
        ('/><limit upper="0.3"', "", (0.3, 0.5, 9)),
        ("", control(position=0.3, velocity=0.25, acceleration=2, effort=0.1), (0.3, 0.25, 2)),
        ("", control(position=1, velocity=1), (0.4, 0.5, 9)),
    ],
)
def test_every_limit_of_the_urdf_counts(run, attributes, extra, expected):
    run(attributes=attributes, extra=extra)
    assert lift() == expected


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"limits": PAN + "  lift: {max_jerk: 90}"}, "--delay must include the 0.1 s"),
        ({"attributes": 'jerk="90"'}, "--delay must include the 0.1 s"),
        ({"attributes": 'uper="0.3"'}, "unknown 'uper'"),
        ({"limits": PAN + "  lift: {has_velocity_limits: no, max_velocity: 0.1}"}, "is false"),
        ({"limits": PAN + "  lift: {has_position_limits: true}"}, "max_position is missing"),
        ({"extra": control('<limits enable="false"/>', position=0.3)}, "not enabled"),
        ({"extra": control(position="{pi/10}")}, "'{pi/10}', no number"),
    ],
)
def test_a_limit_without_effect_is_named(run, files, words):
    (warning,) = run(**files).splitlines()
    assert words in warning and "'lift'" in warning
    assert lift() == (0.4, 0.5, 9)


def test_the_zeros_that_exporters_write_are_no_limits_and_no_warnings(run):
    off = "has_acceleration_limits: false, max_acceleration: 0, has_position_limits: false"
    assert not run(limits=f"{PAN}  lift: {{{off}, min_position: 0, max_position: 0.0}}")
    assert lift() == (0.4, 0.5, 9)


def test_an_option_without_effect_is_named(run):
    warnings = run("--acceleration 1 --max-speed 1", f"{PAN}  {LIFT}")
    assert lift() == (0.3, 0.5, 2)
    assert (
        "--acceleration 1 has no effect on 'lift' (2): the files state more. Add --cap" in warnings
    )
    assert "--max-speed 1 has no effect on 'pan' (2): the files state more" in warnings
    assert "--max-speed 1 has no effect on 'lift' (0.5): the files state less" in warnings


def test_a_cap_lowers_figures_and_raises_none(run):
    assert "--cap" not in run("--acceleration 1 --max-speed 1 --cap", f"{PAN}  {LIFT}")
    assert lift() == (0.3, 0.5, 1)
    assert Problem.load("out/problem.yaml").input_set.bounds[1].tolist() == [-1, 1]


@pytest.mark.parametrize(
    ("options", "order", "is_warned"),
    [
        ("--joints pan lift", ["lift", "pan"], True),
        ("--joints lift pan", ["lift", "pan"], False),
        ("--joints pan,lift pan --given-order", ["pan", "lift"], False),
    ],
)
def test_the_order_of_the_joints_is_taken_or_named(run, options, order, is_warned):
    assert ("add --given-order" in run(f"--acceleration 9 {options}")) == is_warned
    assert Problem.load("out/problem.yaml").input_names == tuple(f"cmd_{name}" for name in order)
    (node,) = yaml.safe_load(Path("out/filter.yaml").read_text()).values()
    assert node["ros__parameters"]["state_sources"][::2] == [f"{name}/position" for name in order]


@pytest.mark.parametrize("flag", ["--cap", "--given-order"])
def test_a_flag_without_its_option_is_refused(run, flag):
    assert f"{flag} has no effect" in run(flag, status=2)
