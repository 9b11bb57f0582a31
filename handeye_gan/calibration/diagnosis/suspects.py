"""The flaws that every solve looks for. Moves and drift come with the match, as they need a start of their own."""

from handeye_gan.calibration.adjustment.block import Block
from handeye_gan.calibration.adjustment.blocks.depth import Depth
from handeye_gan.calibration.adjustment.blocks.drift import Drift
from handeye_gan.calibration.adjustment.blocks.joints import Joints
from handeye_gan.calibration.adjustment.blocks.lens import Lens
from handeye_gan.calibration.adjustment.blocks.readout import Readout
from handeye_gan.calibration.adjustment.blocks.scale import Scale
from handeye_gan.calibration.adjustment.blocks.slip import Slip
from handeye_gan.calibration.adjustment.blocks.warp import Warp
from handeye_gan.calibration.adjustment.fit import Fit

KINDS = (Scale, Depth, Lens, Readout, Joints, Warp, Slip)


def suspects(fit: Fit) -> list[Block]:
    # A drift can take any shape in time, so beside it only the distances can be judged.
    kinds = (Scale,) if fit.model.first(Drift) else KINDS
    return [block for kind in kinds for block in kind.offered(fit)]
