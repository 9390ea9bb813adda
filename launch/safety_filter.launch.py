"""Run the safety filter between a source of nominal commands and a robot."""

from launch import Action, LaunchDescription
from uis_cbf_ros.nodes.common.launching import (
    argument,
    describe,
    is_on,
    node,
    node_file,
    reads_a_planar_pose,
    rviz_window,
    switch,
)


def _actions(
    certificate: str,
    params_file: str,
    namespace: str,
    nominal_topic: str,
    command_topic: str,
    odom_topic: str,
    pose_topic: str,
    scan_topic: str,
    tf_topic: str,
    monitor_only: str,
    use_sim_time: str,
    rviz: str,
) -> list[Action]:
    parameters = {
        "certificate": certificate,
        "use_sim_time": is_on(use_sim_time),
        "monitor_only": is_on(monitor_only),
    }
    topics = {
        "nominal_command": nominal_topic,
        "command": command_topic,
        "odom": odom_topic,
        "pose": pose_topic,
        "scan": scan_topic,
    }
    remappings = [(name, topic) for name, topic in topics.items() if topic != name]
    tf = [("/tf", tf_topic), ("/tf_static", f"{tf_topic}_static")]
    safety = node("safety_filter", parameters, params_file, remappings + tf, namespace=namespace)
    if not is_on(rviz):
        return [safety]
    return [
        safety,
        rviz_window("odom" if reads_a_planar_pose(params_file) else None, namespace, tf),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(
        _actions,
        argument("certificate", "", "The certificate file."),
        argument("params_file", node_file("safety_filter.yaml"), "Gives what is left empty here."),
        argument("namespace", "", "The robot's namespace."),
        argument("nominal_topic", "nominal_command", "Where unfiltered commands come in."),
        argument("command_topic", "command", "Where safe commands go out."),
        argument("odom_topic", "odom", "Where odometry comes in."),
        argument("pose_topic", "pose", "Where poses on the map come in, such as amcl_pose."),
        argument("scan_topic", "scan", "Where the laser's scans come in."),
        argument("tf_topic", "tf", "In the namespace, as nav2 has it; /tf for a shared tree."),
        switch("monitor_only", "", "Send no command, and report what the filter would do."),
        switch("use_sim_time", "", "Follow /clock."),
        switch("rviz", "false", "Show the safe set and the state in RViz."),
    )
