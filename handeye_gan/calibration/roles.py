"""What becomes of each variable that the data call for."""

from enum import Enum

from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.adjustment.variables import (
    CameraPose,
    Clock,
    DepthScale,
    DetectorBias,
    EstimatedLens,
    Focus,
    JointOrigins,
    KeptLens,
    KinematicSurrogate,
    Lens,
    Readout,
    Sag,
    Shift,
    TargetPose,
    TargetScale,
    TargetShape,
)


class Role(Enum):
    ESSENTIAL = "is in every model"
    COMPENSATED = "is allowed for in the published pose"
    EXPORTED = "holds only once the user installs its export"
    REPORTED = "can only be reported, and widen σ"
    NUISANCE = "is allowed for while the others are judged, and counts in the expected miss"


def role_of(variable: Variable) -> Role:
    if isinstance(variable, CameraPose | TargetPose | Clock | EstimatedLens):
        return Role.ESSENTIAL
    if type(variable) in (JointOrigins, Lens):
        return Role.EXPORTED
    if isinstance(variable, Shift | Readout | TargetShape):
        return Role.COMPENSATED
    if isinstance(variable, TargetScale | DepthScale | Focus | KeptLens | KinematicSurrogate):
        return Role.REPORTED
    if isinstance(variable, Sag | DetectorBias):
        return Role.NUISANCE
    raise TypeError(f"{type(variable).__name__} has no role")


def with_role(state: State, *roles: Role) -> State:
    """Returns the variables that have one of these roles."""
    return state.where(lambda variable: role_of(variable) in roles)
