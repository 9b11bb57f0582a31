"""What a live calibration needs beyond one solve, free of ROS."""
