"""Hand-eye calibration from two unsynchronised pose streams. These five names are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from handeye_gan.api.calibrate import calibrate
    from handeye_gan.calibration.result import Calibration
    from handeye_gan.correction.model import load
    from handeye_gan.geometry.stream import PoseStream
    from handeye_gan.solvers.unpaired import estimate_parameters

__all__ = ["Calibration", "PoseStream", "calibrate", "estimate_parameters", "load"]

_HOMES = {
    "Calibration": "calibration.result",
    "PoseStream": "geometry.stream",
    "calibrate": "api.calibrate",
    "estimate_parameters": "solvers.unpaired",
    "load": "correction.model",
}


def __getattr__(name: str) -> Any:
    # On demand, so that `--help` and the light nodes load neither SciPy nor torch.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
