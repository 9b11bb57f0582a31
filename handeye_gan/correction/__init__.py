"""Using a saved correction on a robot and a camera that keep their nominal models."""
