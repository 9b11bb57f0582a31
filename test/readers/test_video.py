"""A video's frames keep their own times, whatever its format or its damage."""

import json
from dataclasses import replace
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import assert_good, assert_rejected

from handeye_gan import PoseStream, calibrate
from handeye_gan.cli.main import main
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.io import video, video_views
from handeye_gan.io.photographs import LensFile
from handeye_gan.io.video import Video
from handeye_gan.sim.drivers import INTRINSICS
from handeye_gan.sim.render import Renderer
from handeye_gan.sim.rig import Rig
from handeye_gan.solvers.interface import silent
from handeye_gan.vision.board import Board
from handeye_gan.vision.detector import Detector

RIG, BOARD = Rig(seed=2), Board(9, 6, 0.025)
TARGET = {"board": "9x6", "square": 0.025, "intrinsics": INTRINSICS.as_dict()}
TIMES_S = np.arange(70) / 5
ROBOT = PoseStream(RIG.T_base_effector(np.arange(-1, 15, 0.02)), np.arange(-1, 15, 0.02) + 1.7e9)


def encoded(path, grays, codec="libx264", ticks=None, rate_hz=10, group=10):
    with av.open(str(path), "w") as container:
        scene_cuts = {"libx264": {"sc_threshold": "0"}, "mpeg4": {"sc_threshold": "1e9"}}.get(codec, {})
        stream = container.add_stream(codec, rate_hz, options={"g": str(group), **scene_cuts})
        container.metadata["title"], encoder = "cafe", stream.codec_context
        (encoder.height, encoder.width), encoder.bit_rate = grays[0].shape, 3_000_000
        encoder.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        for k, gray in enumerate(grays):
            frame = av.VideoFrame.from_ndarray(gray, "gray")
            frame.pts, frame.time_base = int(k if ticks is None else ticks[k]), Fraction(1, rate_hz)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def numbered(count):
    """Frames that show their numbers in eight bits, above a texture that slides."""
    texture = np.kron(np.random.default_rng(0).integers(0, 255, (6, 16)), np.ones((8, 8)))
    bits = [np.kron(255 * np.unpackbits(np.uint8([k])), np.ones((16, 16))) for k in range(count)]
    return [np.vstack([each, np.roll(texture, k, 1)]).astype(np.uint8) for k, each in enumerate(bits)]


def shown(clip, starts_s=None, interval_s=0):
    """The frames' numbers, and their times."""
    frames = list(clip.frames(clip.starts_s if starts_s is None else starts_s, interval_s))
    return np.array([np.packbits(gray[8, 8::16] > 128)[0] for _, gray in frames]), np.array([t for t, _ in frames])


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", "libx264"), ("a.avi", "libx264"), ("a.avi", "mjpeg"), ("a.mkv", "mpeg4"), ("a.ts", "libx264")],
)
def test_each_frame_has_its_own_time_also_where_clips_are_skipped(tmp_path, name, codec):
    clip = Video(encoded(tmp_path / name, numbered(120), codec))
    numbers, times_s = shown(clip)
    assert numbers.tolist() == list(range(120)) and not clip.is_damaged
    np.testing.assert_allclose(np.diff(times_s), 0.1, atol=1e-9)
    some, their_times_s = shown(clip, clip.starts_s[1::2], 0.2)
    assert some.tolist() == [*range(30, 60, 2), *range(90, 120, 2)]
    np.testing.assert_allclose(their_times_s, times_s[some], atol=1e-9)


def test_a_title_that_is_not_utf8(tmp_path):
    path = encoded(tmp_path / "a.avi", numbered(5))
    path.write_bytes(path.read_bytes().replace(b"cafe", "café".encode("cp1252")))
    assert shown(Video(path))[0].tolist() == list(range(5))


def test_no_rate_is_made_up_for_an_avi_that_has_lost_its_header(tmp_path):
    path = encoded(tmp_path / "a.avi", numbered(60), "mjpeg")
    path.write_bytes(bytes(100) + path.read_bytes()[100:])
    with pytest.raises(InputError, match="has no times"):
        Video(path)


def test_a_rate_that_varies(tmp_path):
    ticks = np.cumsum(np.random.default_rng(0).integers(1, 4, 60))
    numbers, times_s = shown(Video(encoded(tmp_path / "a.mp4", numbered(60), ticks=ticks)))
    np.testing.assert_allclose(times_s - times_s[0], (ticks[numbers] - ticks[0]) / 10, atol=1e-9)


@pytest.fixture(scope="module")
def counting(tmp_path_factory):
    folder = tmp_path_factory.mktemp("counting")
    return [encoded(folder / name, numbered(120)) for name in ("a.mp4", "a.mkv", "a.ts", "a.avi")]


@settings(max_examples=60)
@given(st.integers(0, 3), st.floats(0, 0.95), st.booleans())
def test_a_cut_or_a_hole_gives_what_is_left_at_its_own_time_or_an_error(counting, kind, share, is_cut):
    content, path = counting[kind].read_bytes(), counting[kind].with_stem("spoilt")
    at = int(share * len(content))
    path.write_bytes(content[:at] if is_cut else content[:at] + bytes(3000) + content[at + 3000 :])
    try:
        numbers, times_s = shown(Video(path))
    except InputError as error:
        assert "Convert it to MP4" in str(error)
    else:
        # A transport stream can lose a key frame without a trace. The frames that build on it are then wrong.
        lags_s = times_s - numbers / 10
        wrong = np.flatnonzero(abs(lags_s - np.median(lags_s)) > 1e-6) if len(numbers) else []
        assert not len(wrong) or (path.suffix == ".ts" and np.ptp(times_s[wrong]) < 1)


@pytest.mark.parametrize("content", [b"", b"1,2,3\n" * 50, b"#EXTM3U\n#EXTINF:1,\nmissing.ts\n"])
def test_what_is_no_video_says_so(tmp_path, content):
    (tmp_path / "a.mp4").write_bytes(content)
    with pytest.raises(InputError, match="a.mp4 is no readable video"):
        Video(tmp_path / "a.mp4")


def test_frames_without_times_or_beyond_the_limit_are_refused(tmp_path, counting, monkeypatch):
    with pytest.raises(InputError, match="raw stream.*has no times"):
        Video(encoded(tmp_path / "raw.h264", numbered(5)))
    monkeypatch.setattr(video, "MAX_FRAMES", 100)
    with pytest.raises(InputError, match="limit of 100 frames"):
        Video(counting[0])


@pytest.fixture(scope="module")
def grays():
    renderer, rng = Renderer(BOARD, INTRINSICS), np.random.default_rng(0)
    return [renderer.render(T, rng) for T in RIG.T_camera_target(TIMES_S)]


@pytest.fixture(scope="module")
def wrist(tmp_path_factory, grays):
    return encoded(tmp_path_factory.mktemp("wrist") / "wrist.mkv", grays, "mpeg4", rate_hz=5, group=5)


def test_a_video_and_a_log_on_another_clock(wrist):
    result = calibrate(ROBOT, images=wrist, **TARGET)
    assert_good(result, RIG.X)
    assert result.time_offset_s == pytest.approx(-1.7e9, abs=0.005)


def test_paired_frames_must_all_be_there(wrist, tmp_path):
    rows = PoseStream(RIG.T_base_effector(TIMES_S))
    assert_good(calibrate(rows, images=wrist, paired=True, **TARGET), RIG.X)
    (tmp_path / "cut.mkv").write_bytes(wrist.read_bytes()[: wrist.stat().st_size // 4])
    with pytest.raises(InputError, match="frames, but the robot 70 poses; leave out `paired`"):
        calibrate(rows, images=tmp_path / "cut.mkv", paired=True, **TARGET)


@pytest.mark.parametrize(("enough", "clips"), [(10, [1, 4]), (40, [0, 1, 3, 4]), (100, range(5))])
def test_a_long_video_is_searched_until_it_has_given_enough_views(wrist, monkeypatch, enough, clips):
    monkeypatch.setattr(video_views, "PASS_S", 5)
    monkeypatch.setattr(video_views, "ENOUGH_VIEWS", enough)
    views = video_views.read_video(wrist, None, BOARD, LensFile(TARGET["intrinsics"]), print, silent)
    np.testing.assert_allclose(views.stamps_s, TIMES_S[np.isin(TIMES_S // 3, clips)], atol=1e-9)
    np.testing.assert_allclose(views.as_matrices(), RIG.T_camera_target(views.stamps_s), atol=5e-3)


@pytest.mark.parametrize("rows", [slice(None), slice(None, 770, 11)], ids=["more rows", "as many by chance"])
def test_frames_that_are_named_by_their_stamps(tmp_path, grays, rows):
    for time_s, gray in zip(TIMES_S, grays, strict=True):
        cv2.imwrite(str(tmp_path / f"color_{1600000000.05 + time_s:.2f}.pgm"), gray)
    assert_good(calibrate(ROBOT[rows], images=tmp_path, **TARGET), RIG.X, 0.3, 3)


@pytest.mark.parametrize(("axis", "words"), [(1, "side by side"), (0, "one above the other")])
def test_a_stereo_pair_in_one_frame_is_named(tmp_path, grays, axis, words, capsys):
    pairs = [np.concatenate([gray, np.roll(gray, -40, 1)], axis) for gray in grays[:8]]
    assert_rejected(calibrate(ROBOT[:8], images=pairs, **TARGET), "stereo_pair", words)
    np.savetxt(tmp_path / "robot.csv", ROBOT.xyz_xyzw)
    flags = ["--images", str(encoded(tmp_path / "pair.mp4", pairs)), "--board", "9x6", "--square", "0.025", "--json"]
    assert main(["calibrate", "--robot", str(tmp_path / "robot.csv"), *flags]) == 3
    assert json.loads(capsys.readouterr().out)["findings"][0]["code"] == "stereo_pair"


def test_a_charuco_board_across_both_halves_is_no_stereo_pair():
    board, lens = (
        Board(9, 6, 0.025, 0.018),
        replace(INTRINSICS, height=320, K=INTRINSICS.K - [[0], [80], [0]] * np.eye(3)[2]),
    )
    T = se3.from_rotvec_xyz([0.2, 0, 0, -0.1, -0.06, 0.35])
    gray, detector = Renderer(board, lens).render(T, np.random.default_rng(0)), Detector(board)
    assert se3.distance_deg_mm(detector.detect(gray, lens).guess, T)[1] < 1
    with pytest.raises(InputError, match="stereo pair"):
        detector.detect(np.hstack([gray, gray]), lens)


def test_videos_that_were_joined_are_refused(tmp_path):
    parts = [encoded(tmp_path / f"{count}.ts", numbered(count)).read_bytes() for count in (40, 80)]
    (tmp_path / "joined.ts").write_bytes(b"".join(parts))
    with pytest.raises(InputError, match="its times start again"):
        Video(tmp_path / "joined.ts")


def test_a_wide_image_of_one_view_is_no_stereo_pair(grays):
    wide = [np.pad(gray, ((0, 0), (0, 640)), "edge") for gray in grays[::8]]
    lens = TARGET["intrinsics"] | {"width": 1280}
    rows = PoseStream(RIG.T_base_effector(TIMES_S[::8]))
    assert_good(calibrate(rows, images=wide, **TARGET | {"intrinsics": lens}), RIG.X, 0.3, 3)
