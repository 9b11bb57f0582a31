"""Calibrating and verifying from files or from memory. `handeye_gan.calibrate` and the command both sit on it.

options       what a user can say, and its one reader
cell_file     the options of each camera. One camera is a cell of one
reading       from one camera's options to its data
cell_checks   whether the cameras describe one cell
calibrate, verify, outputs, messages
"""
