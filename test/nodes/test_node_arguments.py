"""No node runs on settings that its user did not mean."""

import pytest

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.nodes.common.arguments import check_arguments
from uis_cbf_ros.nodes.demo.processes import node_command

KNOWN = ["use_sim_time", "certificate", "stop_command", "wrap_states", "idle"]
NODE = "/robot/safety_filter"


def check_file(folder, text):
    (folder / "filter.yaml").write_text(text)
    return check_arguments(["--params-file", str(folder / "filter.yaml")], NODE, KNOWN)


def under(key, settings):
    return f"{key}:\n  ros__parameters: {{{settings}}}\n"


@pytest.mark.parametrize("key", ["/**/safety_filter", "/*/safety_filter", NODE, NODE[1:]])
def test_a_misspelt_key_is_refused_with_its_line_and_the_nearest_name(tmp_path, key):
    with pytest.raises(InputError, match="line 2: .*'stop_comand'. Did you mean 'stop_command'"):
        check_file(tmp_path, under(key, "stop_comand: [0.7]"))


def test_nested_namespaces_and_names_are_followed(tmp_path):
    with pytest.raises(InputError, match="'stop.command'"):
        check_file(tmp_path, "robot: {safety_filter: {ros__parameters: {stop: {command: 1}}}}")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (under("/**", "stop_comand: [0.7]"), "Did you mean 'stop_command'"),
        (under("/robot/*", "wheel_radius: 1"), "'wheel_radius'"),
        (under("uis_cbf_filter", "stop_command: [0.7]"), "under uis_cbf_filter is ignored"),
        (under("safety_filter", "idle: hold"), "use the key /**/safety_filter"),
        (under("amcl", "alpha1: 0.2"), "under amcl is ignored"),
        (under("/**", "use_sim_time: true") + under("filter", "idle: hold"), "under filter"),
    ],
)
def test_keys_that_may_be_for_other_nodes_are_named(tmp_path, text, warning):
    (found,) = check_file(tmp_path, text)
    assert warning in found


def test_a_file_shared_with_other_nodes_is_no_mistake(tmp_path):
    others = under("amcl", "use_sim_time: true") + under("synthesis", "certificate: a.npz")
    assert check_file(tmp_path, others + under(NODE, "idle: hold")) == []


def test_rules_on_the_command_line_are_checked_too():
    def check(*words):
        return check_arguments(["--ros-args", *words], NODE, KNOWN)

    assert check("-p", "idle:=hold", "-p", "certificate:=a:b.npz", "-r", "odom:=/odom") == []
    assert "'robot_description'" in check("-p", "robot_description:=x")[0]
    assert "is ignored" in check("-p", "other:idle:=hold")[0]
    with pytest.raises(InputError, match="Did you mean 'wrap_states'"):
        check("--param", "wrap_state:=[theta]")
    with pytest.raises(InputError, match="put -p before it"):
        check("-r", "idle:=backup")


@pytest.mark.parametrize("name", ["safety_filter", "plant", "commander", "synthesis"])
def test_every_node_refuses_a_misspelt_parameter(rig, pendulum_file, name):
    file = rig.folder / "node.yaml"
    file.write_text(under(f"/**/{name}", "certficate: other.npz"))
    given = {"certificate": pendulum_file}
    if name == "synthesis":
        given = {"problem": "pendulum", "certificate": rig.folder / "out.npz"}
    process = rig.run([*node_command(name, given), "--params-file", file])
    assert rig.exit_status(process) == 2
    (line,) = rig.output(process).splitlines()
    assert "'certficate'. Did you mean 'certificate'?" in line


def test_arguments_before_ros_args_are_refused(rig):
    process = rig.run([*node_command("safety_filter", {})[:-1], "-p", "slope:=1.0"])
    assert rig.exit_status(process) == 2
    assert "write --ros-args -p" in rig.output(process)


def test_the_log_starts_with_the_settings_and_a_rule_wins_over_any_file(rig, pendulum_file):
    mine, other = rig.folder / "mine.yaml", rig.folder / "other.yaml"
    mine.write_text(under("/**", "slope: 2") + under("safety_filter", "certificate: absent.npz"))
    other.write_text(under("uis_cbf_filter", "stop_command: [0.7]"))
    files = ["--params-file", mine, "--params-file", other]
    process = rig.run([*node_command("safety_filter", {"certificate": pendulum_file}), *files])
    rig.until(lambda: "Filtering" in rig.output(process) or process.poll() is not None)
    settings, warning, *_ = rig.output(process).splitlines()
    for setting in (f"certificate={pendulum_file}", "slope=2", "stop_command=[0.0]", "idle=hold"):
        assert setting in settings
    assert "WARN" in warning
    assert "uis_cbf_filter" in warning
