"""How fast a folder, a bag and a video are searched for the board, beside an earlier commit, and live at 1080p."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import av
import cv2
import numpy as np
from common import parser, print_table
from detector import CAMERA

from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array, as_xyz_xyzw, distance_deg_mm, from_xyz_xyzw
from handeye_gan.io.bags.writer import BagWriter
from handeye_gan.sim.drivers import IMAGE_TOPIC, INFO_TOPIC, edge
from handeye_gan.sim.render import Renderer
from handeye_gan.sim.rig import Rig
from handeye_gan.vision.board import Board

PROJECT = Path(__file__).resolve().parents[1]
RATE_HZ, DOMAIN = 30, 17
BOARD = Board(9, 6, 0.025)
# Runs in each commit's folder, so it uses the documented interface alone. The first call loads the libraries.
WORKER = """
import json, re, sys, time
from handeye_gan import calibrate

for keywords in map(json.loads, sys.argv[1:]):
    began_s = time.perf_counter()
    result = calibrate(board="9x6", square=0.025, **keywords)
    reading_s = time.perf_counter() - began_s - result.solve_time_s
peak_mb = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3
print(json.dumps([reading_s, peak_mb, result.T_parent_child.tolist()]))
"""


def measured(tree: Path, *calls: dict[str, object]) -> tuple[float, float, Array]:
    """The last call's seconds of reading, the peak memory in MB, and its pose."""
    arguments = [json.dumps(each, default=str) for each in calls]
    done = subprocess.run([sys.executable, "-c", WORKER, *arguments], cwd=tree, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout)


def write_video(folder: Path, rig: Rig, frames: list[Array], cycles: int) -> dict[str, object]:
    """Repeats the arm's cycle. It is encoded once, with a key frame every 250 as is x264's default."""
    cycle, path = folder / "cycle.mp4", folder / f"{cycles}.mp4"
    if not cycle.exists():
        with av.open(cycle, "w") as container:
            stream = container.add_stream("libx264", RATE_HZ, {"preset": "veryfast"})
            stream.codec_context.height, stream.codec_context.width = frames[0].shape
            for frame in [*(av.VideoFrame.from_ndarray(gray, "gray") for gray in frames), None]:
                container.mux(stream.encode(frame))
    with av.open(path, "w") as container:
        for k in range(cycles):
            with av.open(cycle) as source:
                stream = container.streams[0] if k else container.add_stream_from_template(source.streams[0])
                for packet in (each for each in source.demux() if each.size):
                    shift = int(k * len(frames) / packet.time_base / RATE_HZ)
                    packet.pts, packet.dts, packet.stream = packet.pts + shift, packet.dts + shift, stream
                    container.mux(packet)
    times_s = np.arange(0, cycles * len(frames) / RATE_HZ, 0.02)
    np.savetxt(folder / f"{cycles}.csv", np.c_[times_s, as_xyz_xyzw(rig.T_base_effector(times_s))])
    return {"robot": folder / f"{cycles}.csv", "images": path, "intrinsics": CAMERA.as_dict()}


def write_folder_and_bag(folder: Path, rig: Rig, frames: list[Array]) -> dict[str, dict[str, object]]:
    times_s = np.arange(len(frames)) / RATE_HZ
    hands = as_xyz_xyzw(rig.T_base_effector(times_s))
    np.savetxt(folder / "robot.csv", hands)
    (folder / "images").mkdir()
    with BagWriter(folder / "bag") as bag:
        for k, (time_s, hand, gray) in enumerate(zip(times_s + 1e9, hands, frames, strict=True)):
            cv2.imwrite(str(folder / "images" / f"{k}.jpg"), gray)
            bag.tf(time_s, [edge("base", "hand", time_s, from_xyz_xyzw(hand))])
            bag.camera_info(INFO_TOPIC, time_s, "camera", CAMERA)
            bag.image(IMAGE_TOPIC, time_s, "camera", gray)
    return {
        "a folder of JPEGs": {
            "robot": folder / "robot.csv",
            "images": folder / "images",
            "intrinsics": CAMERA.as_dict(),
        },
        "a bag of raw images": {"bag": folder / "bag", "base_frame": "base", "effector_frame": "hand"},
    }


def offline(folder: Path, rig: Rig, cycle_s: int, commit: str, is_quick: bool) -> None:
    renderer, rng = Renderer(BOARD, CAMERA), np.random.default_rng(0)
    frames = [renderer.render(T, rng) for T in rig.T_camera_target(np.arange(0, cycle_s, 1 / RATE_HZ))]
    archive = subprocess.run(["git", "archive", commit, "handeye_gan"], cwd=PROJECT, capture_output=True)
    sources, rows, earlier_hz = write_folder_and_bag(folder, rig, frames), [], np.nan
    if archive.returncode:
        print(f"Skipped the comparison: this checkout's history lacks {commit}.")
    else:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder / "earlier")
        for name, call in reversed(sources.items()):
            trees = [PROJECT, folder / "earlier"] * (1 if is_quick else 5)
            now_s, then_s = np.reshape([measured(tree, call, call)[0] for tree in trees], (-1, 2)).T
            rows.append([name, len(frames) / float(np.median(now_s)), float(np.median(then_s / now_s))])
            earlier_hz = len(frames) / float(np.median(then_s))
    short = write_video(folder, rig, frames, 1)
    paired = short | {"robot": folder / "robot.csv", "paired": True}
    rate_hz = len(frames) / measured(PROJECT, paired, paired)[0]
    rows.append(["every frame of an H.264 video, beside that commit's folder", rate_hz, rate_hz / earlier_hz])
    print_table("1280x720", ("source", "images a second", f"to {commit}"), rows)

    rows = []
    for minutes in (1,) if is_quick else (1, 10, 60):
        reading_s, peak_mb, X = measured(PROJECT, short, write_video(folder, rig, frames, 60 * minutes // cycle_s))
        first = rows[0] if rows else [0, reading_s, 0, peak_mb]
        error_mm = distance_deg_mm(rig.X, np.array(X))[1]
        rows.append([minutes, reading_s, reading_s / first[1], peak_mb, peak_mb / first[3], error_mm])
    print_table(
        "A video at 30 Hz", ("minutes", "seconds", "to the first", "peak MB", "to the first", "error, mm"), rows
    )


def live(folder: Path, rig: Rig, duration_s: int) -> None:
    from rclpy.serialization import serialize_message
    from sensor_msgs.msg import CameraInfo, Image

    from handeye_gan.ros import corner_messages, messages
    from handeye_gan.ros.base import best_effort

    sys.path.append(str(PROJECT / "test"))
    from ros_graph import Graph

    lens = Intrinsics(1920, 1080, CAMERA.K * [[1.5], [1.5], [1]], CAMERA.D)
    renderer, rng, header = Renderer(BOARD, lens), np.random.default_rng(0), messages.header("camera", 1.0)
    grays = [renderer.render(T, rng) for T in rig.T_camera_target(np.arange(10.0))]
    scenes = {"in view": grays, "out of view": [renderer.render(np.eye(4), rng)]}
    rows = []
    with Graph(folder, DOMAIN) as graph:
        graph.start("checkerboard", board="9x6", square_m=0.025)
        images = graph.node.create_publisher(Image, IMAGE_TOPIC, best_effort(1))
        infos = graph.node.create_publisher(CameraInfo, INFO_TOPIC, best_effort(1))
        graph.wait(lambda: images.get_subscription_count() and infos.get_subscription_count())
        infos.publish(corner_messages.camera_info(header, lens.as_dict()))
        stat = Path(f"/proc/{graph.processes['checkerboard'].pid}/stat")
        for name, scene in scenes.items():
            raws = [serialize_message(messages.image(header, np.dstack([gray] * 3))) for gray in scene]
            before = graph.status("checkerboard", state="no_images")
            began_s, cpu_ticks = time.monotonic(), -sum(map(int, stat.read_text().split()[13:15]))
            for k in range(RATE_HZ * duration_s):
                time.sleep(max(0.0, began_s + k / RATE_HZ - time.monotonic()))
                images.publish(raws[k % len(raws)])
            elapsed_s = time.monotonic() - began_s
            cpu_ticks += sum(map(int, stat.read_text().split()[13:15]))
            after = graph.status(
                "checkerboard", lambda now, then=before: now["frames"] != then["frames"], state="no_images"
            )
            counts = RATE_HZ * duration_s, *(int(after[key]) - int(before[key]) for key in ("frames", "found"))
            rows.append([name, *(count / elapsed_s for count in counts), cpu_ticks / 100 / elapsed_s])
    print_table("Live, 1920x1080 in colour", ("the board is", "sent, Hz", "searched", "found", "cores"), rows)


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("--commit", default="208e8e3", help="to compare with")
    options.add_argument("--parts", nargs="+", default=["offline", "live"])
    args = options.parse_args(argv)
    cycle_s = 10 if args.quick else 20
    rig = Rig(seed=args.seed, cycle_s=cycle_s)
    with tempfile.TemporaryDirectory() as folder:
        if "offline" in args.parts:
            offline(Path(folder), rig, cycle_s, args.commit, args.quick)
        if "live" in args.parts:
            live(Path(folder), rig, 2 if args.quick else 30)
    return 0


if __name__ == "__main__":
    sys.exit(main())
