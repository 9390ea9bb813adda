"""Untidy recordings give what they hold, or an error that names the cause."""

import shutil
import sqlite3
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from bag_writer import EPOCH, BagWriter

from uis_cbf_ros import InputError
from uis_cbf_ros.reading.bags.bag import open_bag
from uis_cbf_ros.reading.bags.timeline import in_robot_time
from uis_cbf_ros.reading.bags.topics import ODOMETRY, SCANS, TWISTS, pick, transforms_of

COUNT = 300


def write(path, storage="mcap", compression=None, steps=range(COUNT), arrival=float, **clocks):
    """Step k has x = k, and its command v = k is sent 10 ms later."""
    path = path.with_suffix(".bag") if storage == "ros1" else path
    with BagWriter(path, storage, compression, **clocks) as bag:
        for k in steps:
            time = 1 + 0.05 * k
            bag.write("/odom", arrival(time), bag.odometry(time, [k, 0, 0, 0, 0]))
            bag.write("/cmd_vel", arrival(time + 0.01), bag.twist(k, 0))
    return path


def places(path):
    with open_bag(path) as bag:
        return [r.message.pose.pose.position.x for r in bag.read(["/odom"])], bag.notes


def only_file(path):
    return path if path.is_file() else next(f for f in path.iterdir() if f.suffix != ".yaml")


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        *(("mcap", mode) for mode in (None, "file", "message", "storage")),
        *(("sqlite3", mode) for mode in (None, "file", "message")),
        *(("ros1", mode) for mode in (None, "bz2", "lz4")),
    ],
)
def test_every_storage_is_read_as_a_folder_and_as_a_lone_file(tmp_path, storage, compression):
    path = write(tmp_path / "drive", storage, compression)
    lone = shutil.copy(
        only_file(path), tmp_path / f"a 100% lone{''.join(only_file(path).suffixes)}"
    )
    assert places(path) == places(lone) == (list(range(COUNT)), [])


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_a_recording_cut_off_by_a_crash_gives_its_start(tmp_path, storage):
    path = write(tmp_path / "drive", storage)
    file = only_file(path)
    (tmp_path / "drive/metadata.yaml").unlink(missing_ok=True)
    whole = file.read_bytes()
    file.write_bytes(cut := whole[: len(whole) * 2 // 3 + 1])
    found, notes = places(path)
    assert COUNT / 2 < len(found) < COUNT
    assert found == list(range(len(found)))
    assert "cut off" in notes[0]
    assert file.read_bytes() == cut
    file.write_bytes(whole[:40])
    with pytest.raises(InputError, match="cut off at its start"):
        places(path)


def test_messages_still_in_the_write_ahead_log_are_read(tmp_path):
    file = only_file(write(tmp_path / "drive", "sqlite3"))
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode=WAL")
        database.execute(
            "INSERT INTO messages (topic_id, timestamp, data) "
            "SELECT topic_id, timestamp + 100e9, data FROM messages"
        )
        database.commit()
        crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    assert places(crashed)[0] == 2 * list(range(COUNT))


def test_split_files_are_joined_by_their_numbers(tmp_path):
    (folder := tmp_path / "drive").mkdir()
    for part in range(12):
        path = write(tmp_path / f"part{part}", steps=range(30 * part, 30 * part + 30))
        only_file(path).rename(folder / f"drive_{part}.mcap")
    assert places(folder) == (list(range(360)), [])
    shutil.copy(folder / "drive_0.mcap", folder / "other_0.mcap")
    with pytest.raises(InputError, match=r"several recordings \(drive, other\)"):
        places(folder)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent", "does not exist"), (".", "holds no .mcap"), ("notes.txt", "is not a recording")],
)
def test_what_is_no_recording_is_refused(tmp_path, name, cause):
    (tmp_path / "notes.txt").write_text("hello")
    with pytest.raises(InputError, match=cause):
        places(tmp_path / name)


def test_topics_are_picked_by_type_and_namespace(tmp_path):
    with BagWriter(tmp_path / "two") as bag:
        bag.define("acme_msgs/msg/Bump", "bool left")
        bag.write("/bump", 0, bag.new("acme_msgs/Bump", True))
        for robot in ("/a", "/b"):
            bag.write(f"{robot}/odom", 0, bag.odometry(0, np.zeros(5)))
            bag.write(f"{robot}/cmd_vel", 0, bag.twist(0, 0))
            bag.write(f"{robot}/tf", 0, bag.transform(0, "base_link", "laser", [0, 0, 0]))
        bag.write_bytes("/a/odom", 1, "nav_msgs/msg/Odometry", b"\0\1\0\0garbage")
    with open_bag(tmp_path / "two") as bag:
        with pytest.raises(InputError, match=r"/a/odom, /b/odom\. Name one with --state-topic"):
            pick(bag, ODOMETRY)
        with pytest.raises(InputError, match="Choose from /a/odom, /b/odom"):
            pick(bag, ODOMETRY, "/bump")
        with pytest.raises(InputError, match=r"no scans \(sensor_msgs/LaserScan\)"):
            pick(bag, SCANS)
        assert pick(bag, TWISTS, beside=pick(bag, ODOMETRY, "b/odom")).name == "/b/cmd_vel"
        assert [t.name for t in transforms_of(bag, bag.topics["/b/odom"])] == ["/b/tf"]
        assert len(list(bag.read(["/a/odom"]))) == 1
        assert "1 of the 2 messages of /a/odom are damaged" in bag.notes[-1]


def test_unused_topics_take_no_memory(tmp_path):
    with BagWriter(tmp_path / "drive") as bag:
        for k in range(200):
            bag.write("/odom", k, bag.odometry(k, [k, 0, 0, 0, 0]))
            bag.write_bytes("/image", k, "sensor_msgs/msg/Image", bytes(200_000))
    places(tmp_path / "drive")  # loads the types
    tracemalloc.start()
    found, _ = places(tmp_path / "drive")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(found) == 200
    assert peak < 10e6  # of 40 MB


def stalling(time):
    """The network holds everything back for the last 0.8 s of every 3."""
    return max(time, 3 * np.ceil(time / 3) + 1e-3 * (time % 3)) if time % 3 > 2.2 else time


@pytest.mark.parametrize(
    ("clocks", "tolerance"),
    [
        ({"epoch": EPOCH + 3600}, 1e-5),
        ({"stamp_epoch": 0, "arrival": lambda time: 2.5 * time + np.sin(time)}, 1e-3),
        ({"arrival": lambda time: stalling(time) + 0.003 * (time % 3 < 0.02)}, 0.05),
    ],
    ids=["offset", "simulated", "stalling"],
)
def test_commands_are_timed_by_the_robots_clock(tmp_path, clocks, tolerance):
    with open_bag(write(tmp_path / "drive", steps=range(COUNT + 1), **clocks)) as bag:
        records = list(in_robot_time(bag, "/odom", "/cmd_vel"))
    times = np.array([r.time for r in records]) - clocks.get("stamp_epoch", EPOCH)
    assert (np.diff(times) >= 0).all()
    sent = times[[r.topic == "/cmd_vel" for r in records]][:COUNT]
    assert sent == pytest.approx(1.01 + 0.05 * np.arange(COUNT), abs=tolerance)


@pytest.mark.parametrize("tick", [0.04, 0.1])
def test_a_coarse_clock_never_makes_a_command_seem_later(tmp_path, tick):
    path = write(tmp_path / "drive", arrival=lambda time: (time + 0.02) // tick * tick)
    with open_bag(path) as bag:
        records = in_robot_time(bag, "/odom", "/cmd_vel")
        sent = np.array([r.time - EPOCH for r in records if r.topic == "/cmd_vel"])
    early = 1.01 + 0.05 * np.arange(COUNT) - sent
    assert early.min() > -0.011 and early.max() < tick + 0.011
    assert "moves in steps" in bag.notes[0]


def test_a_paused_simulation_is_not_taken_for_lag(tmp_path):
    with open_bag(write(tmp_path / "drive", arrival=lambda time: time + 20 * (time > 8))) as bag:
        assert len(list(in_robot_time(bag, "/odom", "/cmd_vel"))) == 2 * COUNT
    assert not bag.notes


def test_of_a_clock_that_jumps_the_longest_part_is_used(tmp_path):
    stamps = [*range(500, 510), *range(1, 31), *range(9000, 9005)]
    with BagWriter(tmp_path / "drive") as bag:
        bag.write("/tf_static", 0, bag.transform(0, "base_link", "laser", [0, 0, 0]))
        for k, stamp in enumerate(stamps):
            bag.write("/odom", k, bag.odometry(stamp, np.zeros(5)))
            bag.write("/cmd_vel", k, bag.twist(stamp, 0))
            bag.write("/two_clocks", k, bag.odometry(k + k % 2 * 500, np.zeros(5)))
    with open_bag(tmp_path / "drive") as bag:
        first, *records = in_robot_time(bag, "/odom", "/cmd_vel", ["/tf_static"])
        with pytest.raises(InputError, match="one publisher and one clock"):
            in_robot_time(bag, "/two_clocks", "/cmd_vel")
    assert first.topic == "/tf_static"
    commands = [(r.time - EPOCH, r.message.linear.x) for r in records if r.topic == "/cmd_vel"]
    assert commands == [(k, k) for k in range(1, 31)]
    assert "from 10 to 39 s is used" in bag.notes[0]
