"""Simulated runs, and ways to spoil them."""

from functools import cache

import numpy as np
from simulation.sensors import Sensors

from handeye_gan import PoseStream
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream, Chain, Joint
from handeye_gan.sim.rig import FRAMES, Rig

T = np.arange(0, 40, 0.05)
KNOCK = se3.from_rotvec_xyz([0.03, -0.02, 0.01, 0.01, 0.005, -0.005])


@cache
def run(mounting="eye-in-hand", seed=0, duration_s=40, **sensing):
    """The robot's stream, the camera's and the true X."""
    rig = Rig(mounting, seed)
    return *Sensors(**sensing).streams(rig, duration_s, seed), rig.X


def scrambled(stream, seed=0):
    return PoseStream(np.random.default_rng(seed).permutation(stream.xyz_xyzw))


def scaled(stream, factor):
    return PoseStream(stream.xyz_xyzw * np.repeat([factor, 1], [3, 4]), stream.stamps_s)


def altered(stream, where, left=None, right=None):
    T = stream.as_matrices()
    T[where] = (np.eye(4) if left is None else left) @ T[where] @ (np.eye(4) if right is None else right)
    return PoseStream(T, stream.stamps_s)


def codes(result):
    return [finding.code for finding in result.findings]


def assert_good(result, X, deg=0.1, mm=1.0):
    assert result.verdict == "good", result.findings
    off_deg, off_mm = se3.distance_deg_mm(result.T_parent_child, X)
    assert off_deg <= deg and off_mm <= mm, (off_deg, off_mm)


def assert_rejected(result, code, words=""):
    assert (result.verdict, result.T_parent_child, result.covariance) == ("rejected", None, None)
    assert result.findings[0].code == code and words in result.findings[0].message, result.findings


def write_tables(folder, robot, camera):
    """The flags that name them."""
    for name, stream in (("robot", robot), ("camera", camera)):
        np.savetxt(folder / f"{name}.csv", np.c_[stream.stamps_s, stream.xyz_xyzw], delimiter=",")
    return ["--robot", str(folder / "robot.csv"), "--camera", str(folder / "camera.csv")]


def streams_of(vectors):
    """The robot takes these poses, and the simulator's camera watches its board."""
    rig = Rig()
    H = rig.T_base_effector(np.array(0.0)) @ se3.from_rotvec_xyz(vectors)
    C = Sensors().noisy(se3.inverse(H @ rig.X) @ rig.Y, np.random.default_rng(0))
    return PoseStream(H, T[: len(H)]), PoseStream(C, T[: len(H)])


def wander(amplitudes):
    return np.sin(np.outer(T, [0.7, 0.53, 0.31, 0.43, 0.61, 0.83]) + np.arange(6)) * amplitudes


def scara(link_error_m, nudge_m, seed=0):
    """Its links are not as long as it says, which hides that its board is nudged after 25 s."""

    def chain(error_m):
        links = (FRAMES.base, "upper_arm", "forearm", FRAMES.effector)
        origins = (se3.from_rotvec_xyz([0, 0, 0, x, 0, 0]) for x in (0, 0.3 + error_m, 0.25 - error_m))
        return Chain(tuple(Joint(*links[k : k + 2], T_origin, np.eye(3)[2]) for k, T_origin in enumerate(origins)))

    angles, X = wander([0.4, 0.6, 0.8, 0, 0, 0])[:, :3] + [0, 1, 0], Rig().X
    H = chain(link_error_m).forward_kinematics(angles)
    Y = se3.from_rotvec_xyz(np.outer(T > 25, [0, 0, 0, nudge_m, 0, 0]) + [0, 0, 0, 0.4, 0.2, 0.5])
    C = Sensors().noisy(se3.inverse(H @ X) @ Y, np.random.default_rng(seed))
    return ArmStream.of(chain(0), angles, T), PoseStream(C, T), X


def sigmas_off(result, X):
    return (abs(se3.local_coordinates(X, result.T_parent_child)) / np.sqrt(np.diag(result.covariance))).max()
