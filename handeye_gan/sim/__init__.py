"""Simulated robots, cameras and the papers' data generators."""
