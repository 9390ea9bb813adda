"""A recording shows where a laser sits, when it sweeps, what it cannot see and what it means."""

import json
import math

import pytest
from recorded_drives import Lidar, record

from uis_cbf_ros.cli import main


@pytest.fixture
def new_base(new, tmp_path):
    def run(lidars, *words, **recording):
        bag = record(tmp_path / "drive", lidars=lidars, **recording)
        return new("base", "--bag", bag, "--radius", 0.2, *words)

    return run


def replay(made, bag, capsys):
    certificate = str(made.folder / "base.npz")
    assert main(["synthesize", str(made.folder / "problem.yaml"), "-o", certificate]) == 0
    capsys.readouterr()
    assert main(["replay", certificate, str(bag), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_record_new_synthesize_replay_in_a_namespace(tmp_path, new, capsys):
    def localiser(bag, time):
        bag.write("/r1/tf", time, bag.transform(time, "r1/map", "odom", [0, 0, 0]))

    lidar = Lidar(hidden=((2.0, 2.2, 0.08), (-2.8, -2.7, math.inf)))
    bag = record(tmp_path / "drive", lidars=[lidar], namespace="/r1", stamped=True, extra=localiser)
    made = new("base", "--bag", bag, "--radius", 0.25, draws=True)
    parameters = made.parameters
    assert (made.folder / "recording.png").read_bytes().startswith(b"\x89PNG")
    assert (parameters["command_type"], parameters["scan_sweep"]) == ("twist_stamped", "forward")
    assert parameters["scan_pose"] == [0.1, -0.05, 0.5]
    assert parameters["scan_mask"] == pytest.approx([-2.8, -2.7, 2.0, 2.2], abs=0.02)
    assert made.problem.scan.no_return == ("inf",)
    assert 0.03 < made.problem.scan.range_error < 0.04
    assert "nominal_command:=cmd_vel -r command:=cmd_vel_safe -r __ns:=/r1" in made.out
    assert "-r /tf:=/r1/tf" in made.out
    outcome = replay(made, bag, capsys)
    assert outcome["guaranteed"] > 0.9
    assert outcome["kept"] > 0.95


@pytest.mark.parametrize("is_upside_down", [False, True])
def test_without_tf_the_place_comes_from_the_scans(new_base, is_upside_down):
    made = new_base([Lidar(mount=(-0.12, 0.06, 2.9), on_tf=(), is_upside_down=is_upside_down)])
    stated, _, how = made.assumed.partition("scan_pose [")[2].partition("]")
    assert list(map(float, stated.split(","))) == pytest.approx([-0.12, 0.06, 2.9], abs=0.03)
    assert how.startswith(", upside down") == is_upside_down == ("scan_pose" not in made.parameters)


def test_a_wrong_place_on_tf_is_named(new_base):
    made = new_base([Lidar(mount=(0.1, 0, math.pi / 2), on_tf=(0.1, 0, 0))])
    assert "move as if from [0.1" in made.err


def test_late_stamps_are_measured_and_the_node_allows_for_them(tmp_path, new_base, capsys):
    made = new_base([Lidar(start=-0.3, order=-1)])
    assert made.parameters["scan_sweep"] == "backward"
    assert made.parameters["scan_delay"] == pytest.approx(0.3, abs=0.015)
    causes = replay(made, tmp_path / "drive", capsys)["causes"]
    assert not any("stopping path" in each["cause"] or "stale" in each["cause"] for each in causes)
    # Without the delay, a scan as old as these would pass for a fresh one.
    settings = made.folder / "filter.yaml"
    text = settings.read_text().replace("scan_timeout:", "scan_timeout: 0.35 #")
    for delay, is_stale in ((0.3, True), (0, False)):
        settings.write_text(text.replace("scan_delay:", f"scan_delay: {delay} #"))
        causes = replay(made, tmp_path / "drive", capsys)["causes"]
        assert any("stale" in each["cause"] for each in causes) == is_stale


@pytest.mark.parametrize(
    ("lidar", "words"),
    [
        (Lidar(far=math.nan, failed=0.0), ("inf", "nan")),
        (Lidar(far=5.0, failed=0.007), ("inf", "above")),
        (Lidar(farthest=30, failed=0.0, hidden=((1, 1.5, 0.0),)), ("inf",)),
    ],
)
def test_a_reading_counts_as_open_space_only_on_evidence(new_base, lidar, words):
    assert new_base([lidar], seconds=13).problem.scan.no_return == words


def test_a_word_for_failed_beams_is_contradicted(new_base):
    made = new_base([Lidar(failed=0.0)], "--no-return", "zero", seconds=13)
    assert made.problem.scan.no_return == ("zero",)
    assert "contradicts --no-return zero" in made.err


def test_a_scanner_that_sees_nothing_is_named(new_base):
    assert "No beam of /scan has a return" in new_base([Lidar(farthest=0.3)], seconds=13).err


def test_each_of_two_lasers_gets_its_own_parameters(tmp_path, new, capsys):
    front = Lidar("/front/scan", (0.15, 0, 0), hidden=((2.5, 3.2, 0.1), (-3.2, -2.5, 0.1)))
    rear = Lidar("/rear/scan", (-0.15, 0, 3.0), hidden=((2.5, 3.2, 0.1),))
    bag = record(tmp_path / "drive", lidars=[front, rear], seconds=13)
    words = "base", "--bag", bag, "--radius", 0.2
    assert "Name one with --scan-topic" in new(*words).err
    made = new(*words, "--scan-topic", front.topic, "--scan-topic", rear.topic)
    assert made.parameters["scan_topics"] == ["front/scan", "rear/scan"]
    assert made.parameters["scan_pose"] == [0.15, 0, 0, -0.15, 0, 3.0]
    assert [len(made.parameters[f"{name}_scan.mask"]) for name in ("front", "rear")] == [4, 2]
    assert replay(made, bag, capsys)["kept"] > 0.9
