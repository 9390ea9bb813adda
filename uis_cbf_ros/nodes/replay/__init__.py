"""A recording, run through the loop of the node `safety_filter`. It needs no ROS."""
