"""What is estimated. `diagnosis/candidates.py` gives the flaws their priors."""
