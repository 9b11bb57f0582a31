"""Hand-eye calibration from two unpaired pose streams."""
