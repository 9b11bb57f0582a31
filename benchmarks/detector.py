"""The detector's speed and accuracy on one core, on simulated 1280x720 frames, beside cv2.findChessboardCorners."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import cv2
import numpy as np
from common import parser, print_table

from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.sim.render import Renderer
from handeye_gan.vision.board import Board
from handeye_gan.vision.detector import Detector

CAMERA = Intrinsics(1280, 720, np.array([[920, 0, 640], [0, 920, 360], [0, 0, 1]]), np.array([-0.15, 0.05, 0, 0, 0]))
BOARDS = {"checkerboard": Board.parse("9x6", 0.025), "ChArUco": Board.parse("9x6", 0.025, 0.018)}


def random_pose(board: Board, rng: np.random.Generator) -> Array:
    """0.4 to 0.7 m away, at any roll, and tilted by up to 45 degrees."""
    heading, roll = rng.uniform(0, 2 * np.pi, 2)
    tilt = rng.uniform(0, np.pi / 4) * np.array([np.cos(heading), np.sin(heading), 0])
    R = se3.rotation_exp(tilt) @ se3.rotation_exp(np.array([0, 0, roll]))
    return se3.from_parts(R, [0, 0, rng.uniform(0.4, 0.7)] - R @ board.centre)


def frames_without_board(rng: np.random.Generator) -> dict[str, Array]:
    shape = (CAMERA.height, CAMERA.width)
    boxes = np.full(shape, 120.0)
    for x, y, width, height, shade in rng.integers(0, [1280, 720, 80, 80, 256], (3000, 5)):
        boxes[y : y + height, x : x + width] = shade
    scenes = {
        "wall": np.full(shape, 120.0),
        "boxes": boxes,
        "random tiles": np.kron(rng.integers(0, 2, (60, 107)) * 190.0 + 30, np.ones((12, 12)))[:, : CAMERA.width],
        "chequered cloth": (np.indices(shape) // 20).sum(0) % 2 * 190.0 + 30,
        "heavy noise": rng.uniform(0, 255, shape),
    }
    return {
        name: cv2.convertScaleAbs(cv2.GaussianBlur(scene, (0, 0), 0.7) + rng.normal(0, 2, shape))
        for name, scene in scenes.items()
    }


def timed(function: Callable[[Array], Any], frames: Sequence[Array]) -> tuple[float, list[Any]]:
    """Mean CPU seconds for a frame, which other processes disturb less than wall time, and the results."""
    start = time.process_time()
    results = [function(frame) for frame in frames]
    return (time.process_time() - start) / len(frames), results


def main(argv: Sequence[str] | None = None) -> int:
    args = parser(__doc__).parse_args(argv)
    cv2.setNumThreads(1)
    rng, rows = np.random.default_rng(args.seed), []
    detectors = {name: partial(Detector(board).detect, intrinsics=CAMERA) for name, board in BOARDS.items()}
    plain = partial(cv2.findChessboardCorners, patternSize=(9, 6))
    for name, board in BOARDS.items():
        renderer, poses = Renderer(board, CAMERA), [random_pose(board, rng) for _ in range(5 if args.quick else 100)]
        frames = [renderer.render(T, rng) for T in poses]
        seconds, detections = timed(detectors[name], frames)
        errors = [
            se3.distance_deg_mm(T, detection.T_camera_target)
            for T, detection in zip(poses, detections, strict=True)
            if detection.T_camera_target is not None
        ]
        medians = np.median(errors, axis=0) if errors else (np.nan, np.nan)
        ratio = "" if board.is_charuco else seconds / timed(plain, frames)[0]
        rows.append([name, 1 / seconds, ratio, f"{len(errors)} of {len(frames)}", *medians])
    header = ("board", "frames/s", "time against findChessboardCorners", "found", "median °", "median mm")
    print_table(f"Board in view, OpenCV {cv2.__version__}", header, rows)

    detectors |= {} if args.quick else {"findChessboardCorners": plain}
    rows = [
        [
            scene,
            *(1e3 * timed(find, [frame] * (1 if args.quick or find is plain else 5))[0] for find in detectors.values()),
        ]
        for scene, frame in frames_without_board(rng).items()
    ]
    print_table("No board, ms a frame", ("scene", *detectors), rows)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
