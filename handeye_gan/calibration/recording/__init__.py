"""What was observed: both streams cleaned and thinned, the path and its timeline."""
