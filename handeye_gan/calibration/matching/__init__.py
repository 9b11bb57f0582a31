"""Which view belongs where on the robot's path."""
