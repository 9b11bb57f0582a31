"""The flaws that every solve looks for. Moves and drift come with the match, as they need a start of their own."""

import numpy as np

from handeye_gan.calibration.adjustment.block import Block
from handeye_gan.calibration.adjustment.blocks.depth import Depth
from handeye_gan.calibration.adjustment.blocks.drift import LEAST_VIEWS, Drift
from handeye_gan.calibration.adjustment.blocks.joints import Joints
from handeye_gan.calibration.adjustment.blocks.lens import Lens
from handeye_gan.calibration.adjustment.blocks.readout import Readout
from handeye_gan.calibration.adjustment.blocks.scale import Scale
from handeye_gan.calibration.adjustment.blocks.slip import Slip
from handeye_gan.calibration.adjustment.blocks.warp import Warp
from handeye_gan.calibration.adjustment.fit import Fit

KINDS = (Scale, Depth, Lens, Readout, Joints, Warp, Slip)


def suspects(fit: Fit) -> list[Block]:
    recording = fit.recording
    # A planar robot without joints rolls on wheels, and its odometry drifts and has a scale of its own.
    is_wheeled = recording.excitation.is_given and recording.is_moving and fit.is_timed and not recording.arm
    if fit.model.first(Drift):  # it can take any shape in time, so beside it only the distances can be judged
        return [] if is_wheeled else Scale.offered(fit)
    if is_wheeled and len(fit.views) >= LEAST_VIEWS:
        return [Drift.through(fit.views.times_s, np.zeros((len(fit.views), 6))), *Lens.offered(fit)]
    return [block for kind in KINDS for block in kind.offered(fit)]
