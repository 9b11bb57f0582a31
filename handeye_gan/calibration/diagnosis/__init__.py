"""Comparing models, and the findings and the verdict that follow."""
