"""`tircalib_ros1_relay`: forwards topics between ROS 2 and ROS 1."""
