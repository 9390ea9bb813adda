"""`uis-cbf replay` on recordings of a base that no filter guarded."""

import subprocess
import sys

import numpy as np
import pytest
from bag_writer import BagWriter
from recorded_bases import RealBase, drive, hall
from scan_robots import ALL_ROUND, WALL

from uis_cbf_ros.cli.program import main
from uis_cbf_ros.pictures.canvas import is_own_picture

ROUND_TRIP = {1: (0.5, 0), 3: (0, 0), 4: (0, 1.2), 5: (-0.3, -1), 7: (0.4, 0.3), 8: (0, 0)}


@pytest.fixture(scope="module")
def hall_file(tmp_path_factory):
    hall().certificate.save(path := tmp_path_factory.mktemp("hall") / "hall.npz")
    return path


def record(path, messages, namespace="", lag=lambda time: 0, stamped=False, **options):
    with BagWriter(path, **options) as bag:
        for time, topic, values in messages:
            if topic == "odom":
                message = bag.odometry(time, values, frame="map")
            else:
                message = bag.twist_stamped(time, *values) if stamped else bag.twist(*values)
            bag.write(f"{namespace}/{topic}", time + lag(time), message)
    return path


def said(summary, words):
    return [cause for cause in summary["causes"] if words in cause["cause"]]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"storage": "ros1"},
        {"stamp_epoch": 1, "namespace": "/robot", "stamped": True, "storage": "sqlite3"},
        {"lag": lambda time: 40 + (4.6 - time) * (4.1 < time < 4.6)},
    ],
    ids=["plain", "ros1", "simulated time in a namespace", "lagging recorder"],
)
def test_a_harmless_drive_is_guaranteed_and_kept(replay, hall_file, tmp_path, options):
    name = "drive.bag" if options.get("storage") == "ros1" else "drive"
    summary = replay(
        hall_file, record(tmp_path / name, drive(RealBase(), ROUND_TRIP, 9), **options)
    )
    assert (summary["guaranteed"], summary["kept"], summary["steps"]) == (1, 1, 179)
    assert summary["causes"] == summary["changes"] == []


def test_commands_that_come_only_on_a_change_go_on_acting(replay, hall_file, tmp_path):
    bag = record(tmp_path / "drive", drive(RealBase(), ROUND_TRIP, 9, repeats=False))
    summary = replay(hall_file, bag)
    assert (summary["guaranteed"], summary["kept"]) == (1, 1)
    (cause,) = summary["causes"]
    assert "raise command_timeout" in cause["remedy"] and not cause["ends_guarantee"]


def test_a_command_that_the_driver_has_dropped_asks_for_no_motion(replay, hall_file, tmp_path):
    def watchdog(messages):  # its zero is on no topic
        return (each for each in messages if each[1] == "odom" or any(each[2]))

    messages = drive(RealBase(x=2), {1: (0.5, 0), 2.2: (0, 0)}, 10)
    summary = replay(hall_file, record(tmp_path / "drive", watchdog(messages)))
    assert summary["changes"] and summary["changes"][-1]["end"] < 4.5


def test_a_crash_is_placed_and_breaks_no_assumption(replay, hall_file, tmp_path):
    bag = record(tmp_path / "drive", drive(RealBase(), {1: (0.5, 0)}, 7))
    summary = replay(hall_file, bag)
    (change,) = summary["changes"]
    assert 2.2 < change["state"]["x"] < 2.6 and change["kept"] < 0.3
    assert not said(summary, "assumption")
    # The body touches the wall at x = 2.7, and from 0.5 m/s it needs over 0.125 m to stop.
    too_late = next(t for t, kind, s in drive(RealBase(), {1: (0.5, 0)}, 7) if s[0] > 2.575)
    assert change["start"] < said(summary, "outside")[0]["first"] < too_late
    assert 0.7 < summary["guaranteed"] < too_late / 7
    assert summary["kept"] == pytest.approx((change["start"] - 1) / 6, abs=0.06)


def test_weak_brakes_are_named_with_a_remedy(replay, hall_file, tmp_path):
    base = RealBase(acceleration=[0.3, 3.1])
    summary = replay(hall_file, record(tmp_path / "drive", drive(base, ROUND_TRIP, 9)))
    (cause, *_) = said(summary, "its acceleration is stated as 1")
    assert cause["ends_guarantee"] and "new --bag" in cause["remedy"]
    assert 3 / 9 < summary["guaranteed"] < 5 / 9


def test_motion_before_the_first_command_is_unknown_but_breaks_nothing(replay, hall_file, tmp_path):
    messages = drive(RealBase(), {0: (0.4, 0), 3: (0, 0)}, 6, repeats=False)
    summary = replay(hall_file, record(tmp_path / "drive", (m for m in messages if m[0] > 1)))
    assert said(summary, "what acts is unknown") and not said(summary, "assumption")
    assert summary["guaranteed"] == pytest.approx(3 / 5, abs=0.03)


@pytest.mark.parametrize(("gap", "is_guaranteed"), [(0.3, True), (1.5, False)])
def test_a_gap_costs_motion_and_a_long_one_the_guarantee(
    replay, hall_file, tmp_path, gap, is_guaranteed
):
    messages = drive(RealBase(), {1: (0.3, 0), 5: (0, 0)}, 6, lost=(2.01, 1.99 + gap))
    summary = replay(hall_file, record(tmp_path / "drive", messages))
    assert summary["kept"] == pytest.approx(1 - (gap - 0.06) / 4, abs=0.02)
    assert (summary["guaranteed"] == 1) == is_guaranteed
    assert said(summary, "the next state is late") and not said(summary, "assumption")


def test_a_robot_that_reports_no_speeds_is_not_taken_to_rest(replay, hall_file, tmp_path):
    messages = drive(RealBase(), {0: (0.4, 0), 3: (0, 0)}, 4, repeats=False)
    blank = ((t, topic, [*v[:3], 0, 0] if topic == "odom" else v) for t, topic, v in messages)
    summary = replay(hall_file, record(tmp_path / "drive", (m for m in blank if m[0] > 1)))
    assert said(summary, "what acts is unknown") and not said(summary, "without a command")


def test_a_laser_is_found_and_placed_by_tf(replay, scan_file, tmp_path):
    random, base = np.random.default_rng(0), RealBase(x=-1.0, dead_time=0.02)
    backward = type(ALL_ROUND)(360, 2 * np.pi, (0.1, 0, np.pi))
    with BagWriter(tmp_path / "drive") as bag:
        bag.write("/robot/tf_static", 0, bag.transform(0, "base_link", "laser", backward.mount))
        for time, topic, values in drive(base, {1: (0, 0), 1.5: (0.4, 0)}, 8):
            if topic == "odom":
                scan = backward.scan(WALL, values[:3], 0.0, random)
                bag.write("/robot/odom", time, bag.odometry(time, values))
                bag.write("/robot/lidar", time, bag.scan(time, scan))
            else:
                bag.write("/robot/cmd_vel", time, bag.twist(*values))
    summary = replay(scan_file, tmp_path / "drive")
    first = summary["changes"][0]
    assert 0.8 < first["state"]["x"] < 1.25 and "ahead" in first["reason"]


def test_the_report_and_the_picture_need_no_ros(hall_file, tmp_path):
    bag = record(tmp_path / "drive", drive(RealBase(x=1.5), {1: (0.5, 0)}, 4))
    script = (
        "import sys; sys.modules.update(rclpy=None, std_msgs=None, builtin_interfaces=None)\n"
        "from uis_cbf_ros.cli.program import main; sys.exit(main(sys.argv[1:]))"
    )
    words = [sys.executable, "-c", script, "replay", hall_file, bag]
    text = subprocess.check_output(words, text=True, cwd=tmp_path)
    for part in "% of 79 steps", "% of the commanded motion", "Remedy: ", " s, at x = 2.":
        assert part in text
    assert is_own_picture(tmp_path / "hall_replay.png")


def test_topics_and_parameters_can_be_chosen_and_mistakes_are_named(
    replay, hall_file, tmp_path, capsys
):
    def twice(messages):
        for time, topic, values in messages:
            names = ["joy", "auto"] if topic == "cmd_vel" else [topic]
            yield from ((time, name, values) for name in names)

    bag = record(tmp_path / "drive", twice(drive(RealBase(), ROUND_TRIP, 4, repeats=False)))
    file, chosen = tmp_path / "filter.yaml", ["--command-topic", "joy"]
    file.write_text("/robot/safety_filter: {ros__parameters: {command_timeout: 1e2}}")
    assert replay(hall_file, bag, *chosen, "--params-file", file)["causes"] == []

    def refusal(*words):
        assert main(["replay", str(hall_file), *map(str, words), "--json"]) == 2
        return capsys.readouterr().err

    assert "Name one with --command-topic" in refusal(bag)
    assert "no_bag" in refusal(tmp_path / "no_bag")
    for text, cause in [
        ("safety_filter: {ros__parameters: {comand_timeout: 1}}", "'command_timeout'?"),
        ("/**: {ros__parameters: {command_timeout: [1]}}", "a positive number"),
        ("/**: {ros__parameters: {state_sources: 7}}", "state_sources"),
        ("amcl: {ros__parameters: {alpha1: 1}}", "no ros__parameters for the node"),
        ("a: [", "no parameter file"),
        ("a: &a {b: *a}", "no aliases"),
    ]:
        file.write_text(text)
        assert cause in refusal(bag, *chosen, "--params-file", file)
