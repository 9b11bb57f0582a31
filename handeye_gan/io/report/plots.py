"""The report's figures. None holds any of the user's text."""

import numpy as np
from matplotlib.figure import Figure

from handeye_gan.calibration.adjustment.solution import CameraSolution
from handeye_gan.calibration.adjustment.variables import Clock
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.miss.expected_miss import MissMap
from handeye_gan.calibration.recording.motion import Excitation
from handeye_gan.calibration.recording.thinning import at_most
from handeye_gan.calibration.settings import WorkBox
from handeye_gan.geometry import se3
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array

ROBOT, CAMERA, BAD, GAP = "#7d8896", "#0b6fb8", "#d1495b", "#f3e3b5"
DARK_SHARE = 0.6  # of a map's scale of colours, above which a cell is too dark for black text


def _figure(height: float) -> Figure:
    return Figure(figsize=(9, height), dpi=110, layout="constrained")


def _few(T: Array) -> Array:
    return T[at_most(np.arange(len(T)), 4000, np.random.default_rng(0))]


def paths(evidence: Evidence) -> Figure:
    """Plots the hand as the robot reports it and as the camera implies it, or side by side without a match."""
    assert evidence.recording
    recording, fit = evidence.recording, evidence.fit
    as_base_effector = recording.as_base_effector
    robot = as_base_effector(_few(recording.path.poses)), "robot", ROBOT, 7
    if fit:
        implied = as_base_effector(
            fit.loop.T_link_target @ se3.inverse(fit.loop.T_link_camera @ fit.loop.T_camera_target)
        )
        panels = [[robot, (implied[fit.inliers], "from the camera", CAMERA, 1.5)]] * 2
    else:
        panels = [[robot], [(se3.inverse(recording.views.T_camera_target), "camera in the target's frame", CAMERA, 3)]]
    figure = _figure(4.2)
    for k, clouds in enumerate(panels):
        axes = figure.add_subplot(1, 2, k + 1, projection="3d", computed_zorder=False)
        for T, label, colour, size in clouds:
            axes.scatter(*(1e3 * T[:, :3, 3].T), s=size, c=colour, label=label, linewidths=0, depthshade=False)
        sides = np.ptp(clouds[0][0][:, :3, 3], axis=0)
        axes.set_box_aspect(sides + 0.3 * sides.max() + 1e-9, zoom=0.85)
        axes.set(xlabel="x (mm)", ylabel="y (mm)", zlabel="z (mm)")
        axes.locator_params(nbins=4)
        axes.view_init(25, -60 + 90 * k)
        axes.legend(loc="upper left", markerscale=3, frameon=False)
    return figure


def _times(fit: Fit) -> tuple[Array, str]:
    stamps = fit.views.stamps_s
    if fit.recording.is_paired:
        return fit.views.times_s, "row"
    return (np.arange(len(fit.views)), "camera pose") if stamps is None else (stamps - stamps[0], "time (s)")


def residuals(fit: Fit) -> Figure:
    figure, (times, label) = _figure(3.8), _times(fit)
    sizes = np.linalg.norm(fit.loop.residuals.reshape(-1, 2, 3), axis=2) * [180 / np.pi, 1e3]
    known = times[fit.loop.robot.is_known]
    edges = np.r_[times[0], known, times[-1]]
    gaps = np.flatnonzero(np.diff(edges) > max(0.5, 8 * np.median(np.diff(known))))
    outliers = fit.loop.robot.is_known & ~fit.inliers
    both = figure.subplots(2, sharex=True)
    for axes, values, name in zip(both, sizes.T[::-1], ("translation (mm)", "rotation (°)"), strict=True):
        top = 1.25 * max(np.quantile(values[fit.inliers], 0.995), 1e-6)
        axes.plot(times[fit.inliers], values[fit.inliers], ".", ms=3, c=CAMERA, label="used")
        axes.plot(
            times[outliers], np.minimum(values[outliers], 0.96 * top), "x", ms=4, c=BAD, label="outlier (clipped)"
        )
        spans = [(edges[k], edges[k + 1] - edges[k]) for k in gaps]
        axes.broken_barh(spans, (0, top), color=GAP, label="gap", zorder=0)
        axes.set(ylabel=name, ylim=(0, top))
    both[0].legend(ncol=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    both[1].set_xlabel(label)
    return figure


def miss_maps(maps: dict[str, MissMap], box: WorkBox, target_m: list[float] | None) -> Figure:
    """Plots the maps on one scale of colours, with the robot's base and the target."""
    figure, titles = _figure(3.8), {"as_is_m": "as published", "corrected_m": "once corrected"}
    misses_mm = {name: 1e3 * np.array(rows, float) for name, rows in maps.items()}
    top = max(np.nanmax(each) for each in misses_mm.values())
    for axes, (name, cells) in zip(figure.subplots(1, len(maps), squeeze=False)[0], misses_mm.items(), strict=True):
        # A box may be a line or a point.
        x, y = (np.linspace(low, max(high, low + 0.01), len(cells) + 1) for low, high in np.transpose(box)[:2])
        axes.pcolormesh(x, y, cells, vmin=0, vmax=top, cmap="YlOrRd", edgecolors="white")
        for (row, column), miss_mm in np.ndenumerate(cells):
            text = "out of\nreach" if np.isnan(miss_mm) else f"{miss_mm:.1f}"
            colour = "w" if miss_mm > DARK_SHARE * top else "k"
            axes.text(x[column : column + 2].mean(), y[row : row + 2].mean(), text, c=colour, ha="center", va="center")
        axes.plot(0, 0, "o", c=ROBOT, label="robot")
        if target_m:
            axes.plot(*target_m[:2], "s", c=ROBOT, mfc="none", ms=22, label="board")
        axes.use_sticky_edges = False
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=0.5, frameon=False)
        axes.set(xlabel="x (m)", ylabel="y (m)", title=titles[name], box_aspect=0.8)
    return figure


def working_error(solutions: dict[str, CameraSolution]) -> Figure:
    """Plots the held-out errors from above and from the side, on one scale of colours."""
    fits = {name: solution.fit for name, solution in solutions.items()}
    misses = {
        name: 1e3 * solution.fit.target_errors_m(solution.held_out_residuals) for name, solution in solutions.items()
    }
    figure = _figure(0.6 + 2.5 * len(fits))
    top, grid = max(np.quantile(each, 0.98) for each in misses.values()), figure.subplots(len(fits), 2, squeeze=False)
    for row, (name, fit) in zip(grid, fits.items(), strict=True):
        hands = 1e3 * fit.recording.as_base_effector(fit.T_targetlink_cameralink)[:, :3, 3]
        for axes, up in zip(row, (1, 2), strict=True):
            dots = axes.scatter(hands[:, 0], hands[:, up], 12, misses[name], vmin=0, vmax=top, cmap="viridis")
            axes.set(xlabel="x (mm)", ylabel=f"{'xyz'[up]} (mm)", title=name)
    figure.colorbar(dots, ax=grid, label="held-out error (mm)")
    return figure


def corners(given: Resection, found: Resection, pixels: Array, size: tuple[int, int]) -> Figure:
    """Plots where the corners fell, coloured by their reprojection errors."""
    figure, seen = _figure(3.4), given.seen
    errors = [np.linalg.norm(each.residuals_px.reshape(*seen.shape, 2), axis=2)[seen] for each in (given, found)]
    pair, top = figure.subplots(1, 2, sharey=True), np.quantile(errors[0], 0.98)
    for axes, name, sizes in zip(pair, ("with the given lens", "as fitted"), errors, strict=True):
        dots = axes.scatter(*pixels[seen].T, 3, sizes, vmin=0, vmax=top, cmap="viridis", linewidths=0)
        axes.set(
            xlim=(0, size[0]), ylim=(size[1], 0), aspect=1, title=f"{name}: {np.sqrt(np.mean(sizes**2)):.3f} px rms"
        )
    figure.colorbar(dots, ax=pair, label="residual (px)")
    return figure


def clock(fit: Fit) -> Figure:
    """Plots each part's own best offset against the fitted line."""
    fitted = fit.state.only(Clock)
    stamps, (times, label) = fit.views.times_s, _times(fit)
    line = stamps - fitted.robot_times(stamps)
    whole_s = np.round(np.median(line))
    slope, points = fit.whitened_jacobian[:, :, fit.state.columns([fitted.key])[0]], []
    for part in np.array_split(np.flatnonzero(fit.inliers), int(np.clip(fit.inliers.sum() // 25, 1, 40))):
        precision = (slope[part] ** 2).sum() + 1e-9
        own = line[part].mean() - (slope[part] * fit.whitened_residuals[part]).sum() / precision
        if precision > 20**2:
            points.append((times[part].mean(), 1e3 * (own - whole_s), 1e3 * precision**-0.5))
    figure = _figure(2.6)
    axes = figure.subplots()
    at, offsets, sigmas = np.reshape(points, (-1, 3)).T
    axes.errorbar(at, offsets, sigmas, fmt="o", ms=3, c=CAMERA, lw=1, label="each part alone, ±σ")
    axes.plot(times, 1e3 * (line - whole_s), c=BAD, label=f"fit, drifting {1e6 * fitted.drift:.0f} µs/s")
    axes.set(xlabel=label, ylabel="offset (ms)" + f"\nbeyond {whole_s:.0f} s" * bool(whole_s))
    axes.ticklabel_format(useOffset=False)
    axes.legend(ncol=2, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def coverage(H: Array, excitation: Excitation) -> Figure:
    R = _few(H)[:, :3, :3]
    turns = np.degrees(se3.rotation_log(se3.nearest_rotation(R.mean(0)).T @ R))
    reach, weak = 1.1 * max(abs(turns).max(), 5), excitation.axes[:, 0]
    figure = _figure(3.2)
    for axes, (a, b) in zip(figure.subplots(1, 3), ((0, 1), (0, 2), (1, 2)), strict=True):
        axes.plot(turns[:, a], turns[:, b], ".", ms=3, c=ROBOT)
        axes.plot(*np.outer(weak[[a, b]], [-reach, reach]), "-o", ms=3, c=BAD, label="weak direction")
        axes.set(xlabel=f"about {'xyz'[a]} (°)", ylabel=f"about {'xyz'[b]} (°)", aspect=1)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    return figure
