"""What is estimated. `diagnosis/candidates.py` gives the flaws their priors."""

from handeye_gan.calibration.adjustment.variables.arm import KinematicSurrogate, Sag
from handeye_gan.calibration.adjustment.variables.clock import Clock
from handeye_gan.calibration.adjustment.variables.detector_bias import BoardBias, DetectorBias, LensBias, TurnBias
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.lens import DepthScale, EstimatedLens, Focus, KeptLens, Lens, Readout
from handeye_gan.calibration.adjustment.variables.poses import CameraPose, MeasuredCameraPose, TargetPose
from handeye_gan.calibration.adjustment.variables.shifts import Drift, Move, Shift, Slip
from handeye_gan.calibration.adjustment.variables.target import TargetScale, TargetShape
