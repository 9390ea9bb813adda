"""Recordings of ROS 1 and ROS 2, read with `rosbags` and without ROS. Start at bag.py."""
