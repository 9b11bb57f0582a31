"""Every real recording: how far views that a solver never saw misplace the target, for ours and for its peers.

The stops take turns in four folds, each with its repeats; under ten views, each is held out alone. The second table
holds out quarters of the path instead. Every view is scored, outliers too, by its distance from where the fitted views
put the target. Our answers are read back from the saved file.

The peers get a symmetric board's half turns undone, and up to two refits without their outliers. For each set they get
the best in hindsight of OpenCV's five methods, and of three lenses: the given one, calibrateCamera's and
calibrateCameraRO's. Least squares weighs a radian as 0.1 m, and has one fixed ridge penalty on the joints' origins.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import cv2
import least_squares_peer
import lens_peer
import numpy as np
import opencv_peer
from common import cell, parser, print_table
from real_sets import RealSet, real_sets
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from handeye_gan import Calibration, PoseStream, calibrate, load
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import embed
from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.io import saved

FOLDS, FEW_VIEWS = 4, 10  # with fewer views, each is held out alone
OUTLIER_FACTOR, REFITS = 4, 2  # as a careful user would, the peers drop what lies so many medians off, and fit again
SAME_STOP_M = 0.005
RIDGE = 0.3  # on the joints' origins, for every set

Solver = Callable[[Array], Array]  # from the rows to fit on, where every view puts the target's centre
LensSolver = Callable[[Optics, Array], Intrinsics]  # from the corners of some views


def folds_of(data: RealSet, by_region: bool) -> Array:
    """Stops take turns, or else the path is cut across its longest extent. Repeats of a stop share a fold."""
    points = embed(data.T_base_effector)
    stops = connected_components(cdist(points, points) < SAME_STOP_M, directed=False)[1]
    if len(data) < FEW_VIEWS:
        return stops
    if not by_region:
        return stops % FOLDS
    places = points[np.unique(stops, return_index=True)[1]] - points.mean(0)
    ranks = np.argsort(np.argsort(places @ np.linalg.svd(places)[2][0]))
    return (FOLDS * ranks // len(ranks))[stops]


def held_out_mm(solver: Solver, folds: Array) -> Array:
    errors_m = np.zeros(len(folds))
    for fold in np.unique(folds):
        is_held_out = folds == fold
        errors_m[is_held_out] = distances_m(solver(~is_held_out), ~is_held_out)[is_held_out]
    return 1e3 * errors_m


def distances_m(places: Array, is_fitted: Array) -> Array:
    """From the mean place of the fitted views, less their outliers."""
    from_median_m = np.linalg.norm(places - np.median(places[is_fitted], 0), axis=1)
    is_usual = is_fitted & (from_median_m <= OUTLIER_FACTOR * np.median(from_median_m[is_fitted]))
    return np.linalg.norm(places - places[is_usual].mean(0), axis=1)


def refitted(solver: Solver, is_given: Array) -> Array:
    is_used, places = is_given, solver(is_given)
    for _ in range(REFITS):
        errors_m = distances_m(places, is_used)
        is_kept = is_given & (errors_m <= OUTLIER_FACTOR * np.median(errors_m[is_given]))
        if (is_kept == is_used).all():
            break
        is_used, places = is_kept, solver(is_kept)
    return places


class Peers:
    """They get the true pairing, and a symmetric board's half turns undone, as they can find neither."""

    def __init__(self, data: RealSet, T_link_camera: Array) -> None:
        self._data, self._H = data, data.oriented(data.T_base_effector)
        T_link_target = self._H @ T_link_camera @ data.T_camera_target()
        is_turned = se3.distance(se3.median(T_link_target), T_link_target)[0] > np.pi / 2
        # Their target frame is at the centre, so that they fit the very point that is judged.
        self._T_target_centre = se3.from_rotvec_xyz([[0, 0, np.pi * turned, *data.centre] for turned in is_turned])
        self._C = data.T_camera_target() @ self._T_target_centre
        self._lenses: dict[tuple[LensSolver, bytes], Intrinsics] = {}

    def opencv(self, name: str, rows: Array) -> Array:
        X = opencv_peer.solve(name, self._H[rows], self._C[rows])[0]
        return (self._H @ np.array(X or np.eye(4)) @ self._C)[:, :3, 3]

    def least_squares(self, rows: Array) -> Array:
        return self._fitted(rows, self._C, lambda _: self._H)

    def least_squares_on_all(self, fit_lens: LensSolver | None, rows: Array) -> Array:
        """With the joints' origins, and on request a lens from these photographs."""
        data, arm = self._data, self._data.arm
        C = data.T_camera_target(self._lens(fit_lens, rows) if fit_lens else None) @ self._T_target_centre
        if arm is None:
            return self._fitted(rows, C, lambda _: self._H)

        def H_of(steps: Array) -> Array:
            return data.oriented(least_squares_peer.with_steps(arm.chain, steps).forward_kinematics(arm.angles))

        return self._fitted(rows, C, H_of, len(arm.chain.joints), RIDGE)

    def _fitted(
        self, rows: Array, C: Array, H_of: Callable[[Array], Array], joints: int = 0, ridge: float = 0
    ) -> Array:
        first = np.array(opencv_peer.solve("Park", self._H[rows], C[rows])[0])
        X, steps = least_squares_peer.solve(lambda steps: H_of(steps)[rows], C[rows], first, joints, ridge)
        return (H_of(steps) @ X @ C)[:, :3, 3]

    def _lens(self, fit_lens: LensSolver, rows: Array) -> Intrinsics:
        camera, key = self._data.camera, (fit_lens, rows.tobytes())
        assert isinstance(camera, CornerStream)
        if key not in self._lenses:
            self._lenses[key] = fit_lens(camera.optics, camera.pixels[rows])
        return self._lenses[key]


class Ours:
    """Through the public interface. A correction is judged as `load` gives it from the saved file."""

    def __init__(self, data: RealSet, folder: Path) -> None:
        self._data, self._urdf, self._saved = data, folder / "robot.urdf", folder / "calibration.yaml"
        self._urdf.write_text(data.arm.urdf if data.arm else "")
        self.results: dict[bytes, Calibration] = {}

    def result(self, rows: Array) -> Calibration:
        if rows.tobytes() not in self.results:
            data, camera = self._data, self._data.camera[rows]
            inputs: dict[str, Any] = (
                {"corners": camera.pixels} if isinstance(camera, CornerStream) else {"camera": camera}
            )
            if data.arm:
                inputs |= {"joints": data.arm.angles[rows], "urdf": self._urdf, "robot_format": "rad"}
            else:
                inputs |= {"robot": PoseStream(data.T_base_effector[rows])}
            self.results[rows.tobytes()] = calibrate(**inputs, **data.options, mounting=data.mounting, paired=True)
        result = self.results[rows.tobytes()]
        assert result.verdict != "rejected", f"{self._data.name}: {result.findings[0].message}"
        return result

    def nominal(self, rows: Array) -> Array:
        """Held-out views cannot judge the published pose, so this is the nominal fit's, which the watch uses."""
        (record,) = saved.load_any(self._save(rows)).values()
        return self._places(self._data.oriented(self._data.T_base_effector) @ record.expected.T_link_camera)

    def _save(self, rows: Array) -> Path:
        self._saved.unlink(missing_ok=True)
        self.result(rows).save(self._saved)
        return self._saved

    def corrected(self, rows: Array) -> Array:
        data, result = self._data, self.result(rows)
        if result.corrected is None:
            return self.nominal(rows)
        info = result.corrected.details.get("camera_info")
        lens = Intrinsics(**info) if info else None
        if data.arm is None:
            return self._places(data.oriented(data.T_base_effector) @ result.corrected.T_parent_child, lens)
        model, q = load(self._save(rows), self._urdf, seen_by="corrected"), data.arm.angles
        T_base_targetlink = np.eye(4) if data.mounting == "eye-in-hand" else model.T_base_effector(q)
        return self._places(se3.inverse(T_base_targetlink) @ model.T_base_camera(q), lens)

    def _places(self, T_targetlink_camera: Array, lens: Intrinsics | None = None) -> Array:
        return se3.transformed(T_targetlink_camera @ self._data.T_camera_target(lens), self._data.centre)


def in_words(errors_mm: Array) -> str:
    return " / ".join(cell(float(each)) for each in np.percentile(errors_mm, [50, 90]))


def row(data: RealSet, folder: Path, by_region: bool) -> list[object]:
    folds = folds_of(data, by_region)

    def best(solvers: Iterable[Solver]) -> Array:
        """Chosen in hindsight, by the held-out median."""
        return min((held_out_mm(partial(refitted, each), folds) for each in solvers), key=np.median)

    ours = Ours(data, folder)
    nominal, corrected = (held_out_mm(each, folds) for each in (ours.nominal, ours.corrected))
    offered = f"{sum(bool(each.corrected) for each in ours.results.values())} of {len(ours.results)}"
    whole = ours.result(np.ones(len(data), bool))
    if not by_region:
        print(data.name, *(f"[{each.code}] {each.message}" for each in whole.findings), sep="\n  ", flush=True)
    peers, has_corners = Peers(data, whole.T_parent_child), isinstance(data.camera, CornerStream)
    opencv, plain = best(partial(peers.opencv, name) for name in opencv_peer.SOLVERS), best([peers.least_squares])
    lenses = [None, *lens_peer.SOLVERS] if has_corners else [None]
    on_all = best(partial(peers.least_squares_on_all, each) for each in lenses)
    ratios = f"{np.median(nominal) / np.median(plain):.2f} / {np.median(corrected) / np.median(on_all):.2f}"
    errors = map(in_words, (opencv, plain, nominal, on_all, corrected))
    return [data.name, len(data), whole.verdict, *errors, offered, ratios]


def main(argv: Sequence[str] | None = None) -> int:
    args = parser(__doc__).parse_args(argv)
    if not (args.data.is_dir() and hasattr(cv2, "calibrateHandEye")):
        print("Skipped: it needs the public recordings as HANDEYE_DATA or --data, and OpenCV's calibrateHandEye.")
        return 0
    sets = list(islice(real_sets(args.data), 1 if args.quick else None))
    solvers = "OpenCV's best", "least squares", "our nominal fit", "least squares on all", "ours, corrected"
    header = "set", "views", "verdict", *solvers, "folds corrected", "ours ÷ least squares: nominal / corrected"
    for by_region in (False, True):
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the findings say the same
            rows = [row(data, Path(folder), by_region) for data in sets if len(data) >= FEW_VIEWS or not by_region]
        print_table(f"Held-out {'regions' if by_region else 'stops'}, in mm: median / 90%", header, rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
