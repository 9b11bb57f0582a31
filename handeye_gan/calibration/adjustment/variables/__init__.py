"""One file for each effect. `diagnosis/suspects.py` lists those that every solve tries."""
