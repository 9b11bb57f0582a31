"""What a calibration is worth on a simulated rig."""

from handeye_gan.calibration.corrections import corrections_in
from handeye_gan.geometry.se3 import Array
from handeye_gan.online.record import Record
from handeye_gan.sim.rig import Rig


def misses_m(rig: Rig, record: Record, times_s: Array) -> tuple[float, float]:
    """A tool's miss as published, and with the corrected arm installed."""
    as_is, corrected = rig.miss_m(record.T_parent_camera, rig.arm.chain, times_s), record.calibration.corrected
    if corrected is None:
        return as_is, as_is
    chain = rig.arm.chain.corrected(corrections_in(corrected.details))
    return as_is, rig.miss_m(corrected.T_parent_child @ record.frames.T_child_camera, chain, times_s)
