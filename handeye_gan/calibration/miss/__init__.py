"""The camera sees a point, and the robot sends its tool there: the rms distance between the two, over a work box.

tasks           points in the box, with the joint angles for looking and for reaching
sight           where the camera sees them, and how its flaws misplace them by depth and by PnP
sensitivity     how each task's miss follows from an error in each variable
posterior       what is known of the variables, with the flaws that were looked for and not found
scatter         what the views leave unexplained, less the detector's noise
expected_miss   the sum of these, its map, and the pose that makes it least
costs           what each flaw adds by itself
"""
