"""The function that Python programs call."""

from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.result import Calibration
from handeye_gan.calibration.settings import Known, Settings
from handeye_gan.errors import InputError
from handeye_gan.geometry.stream import PoseStream


def calibrate(
    robot: PoseStream,
    camera: PoseStream,
    *,
    mounting: str = "eye-in-hand",
    method: str | None = None,
    seed: int = 0,
    paired: bool = False,
    known: str = "",
) -> Calibration:
    """Where the camera is, from the effector's poses in the base and the target's poses in the camera.

    The streams need no common rate, clock, order or stamps. `paired` says that their rows belong together, and
    `known`, as in "z=0.35", gives what a planar robot cannot show. Data that
    cannot give a sound answer give the verdict `rejected`, with findings that say why. Unusable arguments raise
    ValueError.
    """
    if not isinstance(robot, PoseStream) or not isinstance(camera, PoseStream):
        raise InputError("robot and camera must each be a PoseStream, as in PoseStream(poses, stamps_s)")
    return solve(
        robot, camera, Settings(mounting=mounting, method=method, seed=seed, paired=paired, known=Known.parse(known))
    )[0]
