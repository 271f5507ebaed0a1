"""A minimal ROS 1 client library for topics. It depends on neither ROS 1 nor ROS 2."""
