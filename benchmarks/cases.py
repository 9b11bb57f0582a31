"""Seeded runs with a known answer, from our simulator and from KinHEC's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from common import Run
from simulation.sensors import Sensors

from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.calibration.settings import MOUNTINGS
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.sim.rig import Rig


@dataclass(frozen=True)
class Family:
    make: Callable[[int], Run]
    well_posed: bool = True


def _simulated(seed: int, tilt_deg: float = 28, duration_s: float = 0, cut: float = 0, **sensing: float) -> Run:
    """What is not given is drawn. Every other pair of runs is shuffled and unstamped."""
    rng, mounting = np.random.default_rng(seed), MOUNTINGS[seed % 2]
    rig, noise = Rig(mounting, seed, tilt_deg), np.exp(rng.uniform(np.log(0.3), np.log(4)))
    drawn = Sensors(
        robot_hz=rng.choice([15, 50, 100]),
        camera_hz=rng.uniform(8, 30),
        offset_s=rng.uniform(-0.3, 0.3),
        drift=rng.uniform(-1e-4, 1e-4),
        noise_deg=0.15 * noise,
        noise_mm=0.6 * noise,
    )
    sensors = replace(drawn, **sensing)
    robot, camera = sensors.streams(rig, duration_s or rng.uniform(30, 120), seed)
    robot, camera = robot[int(cut * len(robot)) :], camera[: len(camera) - int(cut * len(camera))]
    run = Run(str(seed), robot, camera, mounting, rig.X, sensors.offset_s, rig.Y)
    return run.scrambled(rng) if seed % 4 > 1 else run


def _draw(seed: int, low: float, high: float) -> float:
    return np.random.default_rng([seed, 1]).uniform(low, high)


def _stops(seed: int) -> Run:
    rng, mounting = np.random.default_rng(seed), MOUNTINGS[seed % 2]
    rig, times_s = Rig(mounting, seed), 2.5 * np.arange(rng.integers(8, 31))
    robot, camera = rig.T_base_effector(times_s), Sensors().noisy(rig.T_camera_target(times_s), rng)
    run = Run(str(seed), PoseStream(robot, times_s), PoseStream(camera, times_s), mounting, rig.X, 0, rig.Y)
    return run.scrambled(rng) if seed % 4 > 1 else run


def _kinhec(seed: int) -> Run:
    import kinhec

    rng, mounting = np.random.default_rng(seed), MOUNTINGS[seed % 2]
    config = kinhec.SequenceConfig(
        "run", "own", "own", seed, str(rng.choice(["panda", "ur5e", "iiwa14"])), mounting.replace("-", "_"), "lookat"
    )
    config.family_params = {"n_waypoints": int(rng.integers(8, 16))}
    config.sampling |= {"sync": "asynchronous", "camera_rate_hz": 10.0, "robot_rate_hz": 50.0}
    config.timing |= {"time_offset_s": rng.uniform(-0.1, 0.1), "jitter_std_s": 0.001, "drop_fraction": 0.1}
    config.camera_noise |= {"model": str(rng.choice(["pnp", "se3_gaussian"]))}
    config.outliers |= {"fraction": rng.choice([0, 0.1])}
    made = kinhec.generate_sequence(config)
    robot, camera = _stream(made.robot_table, "base_ee_meas"), _stream(made.camera_table, "cam_target_meas")
    X = se3.from_xyz_xyzw([made.manifest[f"{'XY'[seed % 2]}_{name}"] for name in _COLUMNS])
    run = Run(str(seed), robot, camera, mounting, X, config.timing["time_offset_s"])
    return run.scrambled(rng) if seed % 4 > 1 else run


_COLUMNS = ("px", "py", "pz", "qx", "qy", "qz", "qw")


def _stream(table: Any, prefix: str) -> PoseStream:
    return PoseStream(np.stack([table[f"{prefix}_{name}"].to_numpy() for name in _COLUMNS], 1), table["t"].to_numpy())


FAMILIES = {
    "plain, 30-120 s": Family(_simulated),
    "short, 10-20 s": Family(lambda seed: _simulated(seed, duration_s=_draw(seed, 10, 20))),
    "10-35% outliers": Family(lambda seed: _simulated(seed, outlier_share=_draw(seed, 0.1, 0.35))),
    "10-30% cut from each": Family(lambda seed: _simulated(seed, cut=_draw(seed, 0.1, 0.3))),
    "time-correlated noise": Family(lambda seed: _simulated(seed, correlated_share=_draw(seed, 0.3, 0.9))),
    "8-30 stops": Family(_stops),
    "KinHEC": Family(_kinhec),
    "tilts within 0.5-6°": Family(
        lambda seed: _simulated(seed, _draw(seed, 0.5, 6), correlated_share=0.5 * (seed % 8 > 3)), well_posed=False
    ),
}


def _seen_briefly(seed: int) -> Run:
    rng, sensors = np.random.default_rng(seed), Sensors()
    rig = Rig(MOUNTINGS[seed % 2], seed, cycle_s=200)
    camera = sensors.camera(rig, 0, rng.uniform(15, 40), rng)
    return Run(str(seed), sensors.robot(rig, 0, 200), camera, rig.mounting, rig.X, sensors.offset_s, rig.Y)


def _seen_at_one_station(seed: int) -> Run:
    """The hand moves alike at three more, where the camera does not see the board."""
    rng, sensors, rig = np.random.default_rng(seed), Sensors(), Rig(MOUNTINGS[seed % 2], seed, cycle_s=160)
    stations = se3.from_rotvec_xyz(rng.uniform(-1, 1, (4, 6)) * [0, 0, 1.5, 0.2, 0.2, 0.2])
    stations[0] = np.eye(4)
    hand = [T @ sensors.robot(rig, 40 * k, 40 * (k + 1)).as_matrices() for k, T in enumerate(stations)]
    return Run(
        str(seed), PoseStream(np.concatenate(hand)), sensors.camera(rig, 0, 40, rng), rig.mounting, rig.X, 0, rig.Y
    )


def _some_stops_seen(seed: int) -> Run:
    run, rng = _stops(seed), np.random.default_rng([seed, 1])
    count = max(MIN_POSES, int(len(run.camera) * rng.uniform(0.4, 0.9)))
    return replace(run, camera=run.camera[np.sort(rng.permutation(len(run.camera))[:count])])


def _long(seed: int) -> Run:
    rig, sensors = Rig(MOUNTINGS[seed % 2], seed, cycle_s=1200), Sensors(robot_hz=30, camera_hz=10)
    return Run(str(seed), *sensors.streams(rig, 1200, seed), rig.mounting, rig.X, sensors.offset_s, rig.Y)


def _kinhec_cut(seed: int) -> Run:
    run = _kinhec(seed - seed % 4 + seed % 2)  # in order, so that its ends can be cut
    return replace(run, robot=run.robot[int(0.3 * len(run.robot)) :], camera=run.camera[: int(0.7 * len(run.camera))])


HARD_TO_START = {
    "15-40 s seen of 200 s": _seen_briefly,
    "one of four stations seen": _seen_at_one_station,
    "40-90% of 8-30 stops seen": _some_stops_seen,
    "20 minutes without a repeat": _long,
    "KinHEC, 30% cut from each": _kinhec_cut,
}
