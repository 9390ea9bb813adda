# Parameters of the node safety_filter, at their defaults. Copy this file and pass it as params_file.
# ROS 2 cannot read an empty list, so a list that is not used stays commented out.
/**/safety_filter:
  ros__parameters:
    # The file from synthesis. Required, here or as a launch argument.
    # certificate: pendulum.npz

    # Where each state comes from, in order: JOINT/position, JOINT/velocity or odom/FIELD.
    # By default, the whole state comes as an array on the topic state.
    # state_sources: [hinge/position, hinge/velocity]

    # The frame of the problem's map. If the odometry has another, the topic pose is read too.
    # For an arm, its root link.
    frame: map

    # Angles to wrap into their own range, by the names of the problem file.
    # wrap_states: [theta]

    # The message of command: array (Float64MultiArray), scalar (Float64), twist, twist_stamped
    # or, for an arm, joint_state or joint_trajectory. A twist needs the field of each input; its
    # other fields go out as zero.
    command_type: array
    # command_fields: [linear.x, angular.z]

    # The message of nominal_command, where it is another.
    # nominal_type: joint_state

    # How far a joint may be from a trajectory of many points, before the rest is dropped.
    path_tolerance: 0.1

    # Without a usable nominal command: hold comes to rest nearby, backup follows the backup law.
    idle: hold

    # Slow independent joints together, so that the command keeps its direction.
    keep_direction: false

    # Send no command, and report what the filter would have done. nominal_command must then be
    # the topic that the robot obeys.
    monitor_only: false

    # A base's top speed in m/s, while ~/enable has switched the filter off.
    unguarded_speed: 0.15

    # Seconds until a nominal command is stale.
    command_timeout: 0.5

    # Seconds without a usable state until stop_command goes out.
    state_timeout: 0.5

    # A base's sensors. Lasers need a problem with `scan`. Clouds and ranges only add obstacles: a
    # cloud's are its points between these heights above the base.
    scan_topics: [scan]
    # cloud_topics: [camera/points]
    # range_topics: [sonar/left, sonar/right]
    cloud_heights: [0.05, 2.0]
    # Each laser's x, y and yaw on the robot, if tf lacks them; from and to of each sector of beams
    # that hit the robot; and the seconds without a usable message until it brakes. Among several
    # sensors, the topic rear/scan may have its own rear_scan.mask, .timeout and .sweep.
    # scan_pose: [0.1, 0.0, 0.0]
    # scan_mask: [2.9, -2.9]
    scan_timeout: 0.5
    # When each beam left: unknown, forward, backward, forward_before or backward_before.
    scan_sweep: unknown
    # Seconds by which a laser's stamps are late. `new base --bag` measures it, and the sweep.
    scan_delay: 0.0

    # Seconds between the stamps of coupled states. sensor_error must cover the motion in that time.
    max_skew: 0.0

    # One number for each input; also sent at shutdown. By default, zero for a twist, and
    # otherwise the admissible input nearest zero. An arm has none: it ramps to rest.
    # stop_command: [0.0]

    # In 1/s. A lower slope brakes earlier and more gently; 0 leaves the choice to the filter.
    slope: 0.0

    # The two states that ~/safe_set shows. By default, the first two.
    # marker_states: [theta, omega]
