"""The search for a match: which view belongs where on the robot's path."""
