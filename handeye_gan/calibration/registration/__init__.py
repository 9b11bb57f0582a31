"""Laying views on the robot's path, and the tests that a match must pass."""
