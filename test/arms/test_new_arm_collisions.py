"""`new arm --collisions`: what it reads, what it says, and what it refuses."""

import struct
import sys
from pathlib import Path

import collada
import numpy as np
import pytest
import trimesh
from real_arms import FIGURES, REACHER, SCENE, TWINS, joint, link, moving, run

from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize
from uis_cbf_ros.cli import main
from uis_cbf_ros.robots.meshes import MOST_TRIANGLES

PALM = 'box size="0.03 0.1 0.03"'
JOINTS = "--joints turn lift elbow wrist"


@pytest.fixture
def new(tmp_path, monkeypatch, capsys):
    """Runs the command, and gives all that it said on one line."""
    monkeypatch.chdir(tmp_path)
    Path("share/hand/meshes").mkdir(parents=True)
    trimesh.creation.box([30, 100, 30]).export("share/hand/meshes/mm.stl")

    def new_arm(options="", urdf=REACHER, scene=SCENE, status=0, name="arm.urdf", joints=JOINTS):
        Path(name).write_text(urdf)
        Path("scene.yaml").write_text(scene)
        words = f"new arm --urdf {name} --collisions --scene scene.yaml {FIGURES} -o out {joints}"
        assert main(f"{words} {options}".split()) == status
        assert Path("out").exists() == (status == 0)
        return " ".join("".join(capsys.readouterr()).split())

    return new_arm


def written():
    return Problem.load("out/problem.yaml")


def pairs():
    bodies = written().bodies
    return {frozenset(bodies.names[k] for k in pair) for pair in bodies.pairs}


def vertices(name):
    bodies = written().bodies
    _, first, end = bodies.parts[bodies.names.index(name)]
    return bodies.vertices[bodies.hulls[first] : bodies.hulls[end], :3]


def with_palm(mesh):
    return REACHER.replace(PALM, f"mesh {mesh}")


def test_it_says_what_the_cover_adds_and_which_pairs_it_leaves_out(new):
    band = link("band", ('sphere radius="0.07"', "0 0 0"))
    band += joint("strap", "fixed", "upper", "band", "0 0 0")
    said = new(urdf=REACHER.replace("</robot>", f"{band}</robot>"))
    assert "adds up to about 0.4 mm, on base" in said
    assert "as they are adjacent (7): base/turret," in said
    assert "as no filtered joint moves between them (1): finger/thumb." in said
    assert "touch in each of 300 random poses (2): base/band, turret/band." in said
    assert "over the whole range: grip." in said
    assert {"palm", "base"} in pairs() and {"band", "turret"} not in pairs()


def test_an_srdf_decides_the_pairs(new):
    Path("arm.srdf").write_text(
        '<robot><disable_collisions link1="base" link2="palm"/>'
        '<disable_default_collisions link="thumb"/><enable_collisions link1="thumb" link2="base"/>'
        '<disable_collisions link1="tunret" link2="base"/></robot>'
    )
    said = new("--srdf arm.srdf")
    assert "the URDF has no 'tunret'. Did you mean 'turret'?" in said
    assert "'turret' and 'base' always touch, so they are not checked. Add the pair" in said
    assert {"palm", "base"} not in pairs() and {"thumb", "upper"} not in pairs()
    assert all(pair in pairs() for pair in ({"fore", "palm"}, {"thumb", "base"}, {"thumb", "lamp"}))


def test_a_fixed_joint_narrows_the_cover_and_so_does_its_mimic(new):
    assert "whole range" not in new("--fixed grip=0.01")
    both = np.vstack([vertices("finger"), vertices("thumb")])
    assert np.ptp(both, axis=0).tolist() == pytest.approx(
        sorted([0.02, 0.042, 0.06], key=[0.06, 0.02, 0.042].index)
    )


def test_a_swinging_finger_is_covered_over_its_whole_range(new):
    hinged = REACHER.replace('"grip" type="prismatic"', '"grip" type="revolute"')
    new(urdf=hinged.replace('lower="0" upper="0.04"', 'lower="-1.5" upper="1.5"'))
    assert sorted(np.ptp(vertices("finger"), axis=0))[-1] == pytest.approx(0.122, abs=0.002)


@pytest.mark.parametrize("kind", ["stl", "stl_ascii", "obj", "dae"])
def test_each_kind_of_mesh_is_read_with_its_scale_and_its_package(new, kind):
    box, path = (
        trimesh.creation.box([15, 100, 30]),
        Path("share/hand/meshes/palm." + kind[:3].upper()),
    )
    if kind == "dae":  # in centimetres, and shrunk by its node
        box.export(path, "dae")
        document = collada.Collada(str(path))
        document.assetInfo.unitname, document.assetInfo.unitmeter = "cm", 0.01
        document.scene.nodes[0].transforms.append(collada.scene.ScaleTransform(100, 100, 100))
        document.write(str(path))
    else:
        box.export(path, kind)
    mesh = f'filename="package://hand/meshes/{path.name}" scale="0.002 -0.001 0.001"'
    new("--package-path share", with_palm(mesh))
    read = vertices("palm")
    Path("out").rename("first")
    new()
    assert np.linalg.norm(read[:, None] - vertices("palm"), axis=2).min(0).max() < 1e-6


def test_xacro_is_expanded_and_packages_are_found_in_the_ament_index(new, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{Path.cwd()}")
    head = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro">'
    Path("share/hand/sizes.xacro").write_text(f'{head}<xacro:property name="s" value="2"/></robot>')
    urdf = with_palm('filename="file://$(find hand)/meshes/mm.stl" scale="${s/1000}"')
    include = '<xacro:include filename="$(find hand)/sizes.xacro"/>'
    new(urdf=urdf.replace('<robot name="arm">', head + include), name="arm.urdf.xacro")
    assert np.linalg.norm(np.ptp(vertices("palm"), axis=0)) > 0.2


def test_an_arm_stays_inside_its_workspace_and_out_of_a_mesh(new):
    new(
        scene="workspace: {box: [1, 3, 3], at: [0, 0, 1], rpy: [0, 0, pi/2]}\n"
        "obstacles: {bin: {mesh: share/hand/meshes/mm.stl, scale: 0.01, at: [-0.6, 0, 0.17]}}"
    )
    level = [[turn, 0, np.pi / 2, 0, 0, 0, 0, 0] for turn in (0, np.pi / 2, np.pi)]
    assert written().violates(level).tolist() == [False, True, True]


def test_a_hand_that_touches_a_bin_from_within_does_not_leave_through_its_wall(new):
    walls = [[[0.5, y, 0], [0.9, y + 0.004, 0.3]] for y in (0.05, -0.2)]
    walls.append([[0.5, -0.2, 0], [0.9, 0.05, 0.004]])
    trimesh.util.concatenate([trimesh.creation.box(bounds=b) for b in walls]).export("bin.stl")
    new(scene="obstacles: {bin: {mesh: bin.stl}}")
    certificate, random = synthesize(written(), jobs=1), np.random.default_rng(0)
    problem, q = certificate.problem, np.array([0, np.pi / 2, 0, 0])
    nominal = moving(problem, lambda t: np.array([0.5 if t < 0.6 else -0.3, 0, 0, 0]))
    record = run(problem, SafetyFilter(certificate), q, nominal, 1.1, random)
    assert record.statuses[20] == "outside" and record.q[:, 0].max() < 1e-3
    assert record.guaranteed[-1]


@pytest.mark.parametrize(
    ("mesh", "content", "remedy"),
    [
        ("gone.stl", None, "line 6: the mesh gone.stl is missing. Correct its path"),
        ("package://hnad/mm.stl", None, "'hnad' is not found. Source its workspace"),
        ("share/hand/meshes/mm.stl", None, "100 m across, and the limit is 15 m. If it is in mill"),
        ("http://localhost/a.stl", None, "is not fetched"),
        ("a.step", b"ISO", "is no STL, OBJ or DAE file"),
        ("a.stl", b"", "cannot be read"),
        ("a.stl", b"version https://git-lfs", "git lfs pull"),
        ("a.stl", trimesh.creation.box().export(file_type="stl")[:-30], "cannot be read"),
        (
            "a.stl",
            trimesh.creation.box().export(file_type="stl_ascii")[:-300].encode(),
            "cannot be",
        ),
        ("a.obj", b"v 0 0 0\nv 1 0 0\nv 0 nan 0\nf 1 2 3", "cannot be read"),
        ("a.obj", b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9", "cannot be read"),
        ("a.dae", b"<COLLADA", "cannot be read"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_bad_mesh_gets_its_remedy(new, mesh, content, remedy):
    if content is not None:
        Path(mesh).write_bytes(content)
    assert remedy in new(urdf=with_palm(f'filename="{mesh}"'), status=2)


def test_a_mesh_past_the_limit_is_refused_unread(new):
    with open("huge.stl", "wb") as file:
        file.write(bytes(80) + struct.pack("<I", MOST_TRIANGLES + 1))
        file.truncate(84 + 50 * (MOST_TRIANGLES + 1))
    said = new(urdf=with_palm('filename="huge.stl"'), status=2)
    assert "over the limit of 2,000,000 triangles" in said and "Simplify it" in said


def test_a_missing_library_names_the_extra(new, monkeypatch):
    monkeypatch.setitem(sys.modules, "trimesh", None)
    said = new(urdf=with_palm('filename="share/hand/meshes/mm.stl"'), status=2)
    assert "needs the library trimesh. Install it: pip install 'uis_cbf_ros[arm]'" in said


@pytest.mark.parametrize(
    ("old", "new_text", "status", "remedy"),
    [
        ("0, -0.05]", "0, -0.03]", 0, "'base' and 'table' touch already"),
        ("0, -0.05]", "0, 0.1]", 2, "'turret' and 'table' touch in every pose"),
        ("[3, 3, 0.1]", "[3000, 3000, 100]", 2, "Use metres"),
        ("[3, 3, 0.1]", "[3, 3]", 2, "line 2: obstacles.table.box: found 2 numbers"),
        ("sphere: 0.08", "sphere: 0", 2, "must be above 0"),
        ("sphere: 0.08", "shpere: 0.08", 2, "Did you mean 'sphere'?"),
        ("sphere: 0.08, ", "", 2, "give exactly one of"),
        ("lamp", "palm", 2, "names a link too"),
        (SCENE, "obstacles:", 2, "the scene is empty"),
        (PALM, 'mesh filename="share/hand/meshes/mm.stl" scale="1e-6"', 0, "remove its scale"),
        (PALM, 'cone radius="1"', 2, "'cone' is no shape"),
        (PALM, 'box size="0.03 0.1"', 2, "Write 3 numbers"),
        ('<child link="palm"/>', '<child link="plam"/>', 2, "Did you mean 'palm'?"),
        ('<child link="thumb"/>', '<child link="finger"/>', 2, "the child of two joints"),
        ("</robot>", '<link name="loose"/></robot>', 2, "needs one root link"),
        ('mimic joint="grip"', 'mimic joint="pinch"', 2, "in a circle"),
        ('"grip" type="prismatic"', '"grip" type="floating"', 2, "add --fixed grip=0"),
        ('lower="0" upper="0.04"', "", 2, "states no range"),
        ('"0 0 0.06" rpy', '"0 0 0.06" quat_xyzw', 2, "'quat_xyzw' is not read"),
        (
            link("turret", ('sphere radius="0.06"', "0 0 0.05")),
            '<link name="turret"><visual/></link>',
            0,
            "'turret' is not guarded",
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_in_the_scene_or_the_tree_gets_its_remedy(new, old, new_text, status, remedy):
    assert old in REACHER + SCENE
    urdf, scene = (text.replace(old, new_text) for text in (REACHER, SCENE))
    assert remedy in new(urdf=urdf, scene=scene, status=status)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ("--fixed grip", "Write JOINT=VALUE"),
        ("--fixed grap=0", "Did you mean 'grip'?"),
        ("--fixed lift=0", "in both --joints and --fixed"),
        ("--tracking-error 0.01", "Add --commands position"),
        ("--srdf scene.yaml", "Give a SRDF"),
    ],
)
def test_a_bad_option_gets_its_remedy(new, options, remedy):
    assert remedy in new(options, status=2)


def test_an_unfiltered_arm_that_may_be_anywhere_is_not_quietly_left_out(new):
    said = new(urdf=TWINS, joints="--joints rise left_swing left_bend", status=2)
    assert "'right_swing' is not filtered" in said and "Give it to --fixed or --joints" in said


def test_the_geometry_belongs_to_its_problem_and_goes_into_the_certificate(new):
    new()
    synthesize(written(), jobs=1).save("arm.npz")
    text = Path("out/problem.yaml").read_text()
    line = "  cmd_turn: [-1.5, 1.5]\n"
    with pytest.raises(ValueError, match="made for inputs that move q_turn, q_lift"):
        Problem.parse(
            text.replace(line, "").replace("  cmd_wrist: [", f"{line}  cmd_wrist: ["),
            maps=Path("out"),
        )
    Path("out/bodies.npz").write_bytes(Path("out/bodies.npz").read_bytes()[:-99])
    with pytest.raises(ValueError, match="bodies.npz is missing or damaged"):
        written()
    assert "table" in Certificate.load("arm.npz").problem.bodies.names
