"""A wheel and a git URL each give a working program, without torch or ROS."""

import shutil

from environments import Environment


def check_program(environment):
    def uis_cbf(*words, status=0):
        return environment.run(environment.bin / "uis-cbf", *words, status=status)

    installed = environment.run(environment.python, "-m", "pip", "freeze")
    assert "torch" not in installed
    assert "rclpy" not in installed

    uis_cbf("synthesize", "pendulum", "-o", "pendulum.npz")
    uis_cbf("verify", "pendulum.npz")
    uis_cbf("simulate", "pendulum.npz")
    (picture,) = environment.folder.glob("*.png")
    assert picture.read_bytes().startswith(b"\x89PNG")

    paper = ["synthesize", "pendulum", "-o", "paper.npz", "--method", "paper"]
    assert "relu" in uis_cbf(*paper, status=2)
    assert "[ros]" in uis_cbf("demo", status=2)
    assert "[ros]" in environment.run(environment.bin / "safety_filter", status=2)
    for_ros2_run = environment.bin.parent / "lib" / "uis_cbf_ros" / "safety_filter"
    assert "[ros]" in environment.run(for_ros2_run, status=2)


def test_a_wheel_works_on_python_3_10(source, tmp_path):
    environment = Environment(tmp_path, "3.10", "oldest.txt")
    environment.install("build")
    # By way of a source archive, so that a file missing from MANIFEST.in shows.
    environment.run(environment.python, "-m", "build", "--outdir", "dist", source)
    shutil.rmtree(source)
    environment.install(*tmp_path.glob("dist/*.whl"))
    check_program(environment)


def test_a_git_url_works_on_python_3_14(source, tmp_path):
    environment = Environment(tmp_path, "3.14", "pinned.txt")
    environment.install(f"git+{source.as_uri()}")
    shutil.rmtree(source)
    check_program(environment)
