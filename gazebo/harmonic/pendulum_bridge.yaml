# For ros_gz_bridge. States and commands queue one deep: a late one is worse than a lost one.
- ros_topic_name: joint_states
  gz_topic_name: /world/pendulum/model/pendulum/joint_state
  ros_type_name: sensor_msgs/msg/JointState
  gz_type_name: gz.msgs.Model
  direction: GZ_TO_ROS
  publisher_queue: 1
- ros_topic_name: command
  gz_topic_name: /model/pendulum/joint/hinge/cmd_force
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ
  subscriber_queue: 1
- ros_topic_name: /clock
  gz_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS
