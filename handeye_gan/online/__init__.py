"""What a live calibration needs beyond one solve, free of ROS.

TF holds the Ledger's calibration while that is in force, and is withdrawn while it is not. So TF changes only

- when a solve's result is published: `Session.conclude` and `transitions` say whether it counts, `replacement`
  whether it is better (a higher verdict, or clearly less miss), and `Ledger.offer`
  whether it needs a person's `accept`;
- when the calibration is withdrawn or reinstated: `Session._set_status`, by the alarm of the `watch`, and
  `Session.conclude`, if a solve during an alarm shows that the camera has moved;
- when a person calls `accept` or `restore`, or another program saves the file;
- when the robot's description or the camera's own frames change: `Session.take_arm_fault` and `placement`.

intake, buffer, stamps, corner_track, snapshot   bring the poses to a `job`, which the `worker` solves
record, status, expectation, nominal_arm         are what is kept of a result
"""
