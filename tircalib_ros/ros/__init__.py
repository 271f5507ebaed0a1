"""The ROS 2 nodes, with one package for each executable, and the launch support code."""
