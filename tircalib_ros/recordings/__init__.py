"""Reads and writes recordings: bags, image directories, stacks and videos. It needs no ROS."""
