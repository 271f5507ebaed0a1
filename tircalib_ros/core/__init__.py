"""The calibration method, with no dependency on ROS or recordings. Start at `pipeline.py`."""
