import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from runs import assert_good
from simulation.sensors import Sensors

from handeye_gan import PoseStream, calibrate
from handeye_gan.online import buffer as limits
from handeye_gan.online.buffer import PoseBuffer
from handeye_gan.online.snapshot import Snapshot
from handeye_gan.online.stamps import MAX_RATE_HZ, Jumps, StampFilter
from handeye_gan.sim.rig import FRAMES, Rig
from handeye_gan.sim.sensors import ticks

RIG, SENSORS = Rig(), Sensors()


def accepted(stamps):
    return [row[0] for row in StampFilter(Jumps()).accepted([(stamp,) for stamp in stamps], 0)]


def work(buffer, start_s, end_s, shift_s=0.0, blind=False):
    rng = np.random.default_rng(0)
    for time_s in np.arange(start_s, end_s, 1.0):
        robot, camera = SENSORS.robot(RIG, time_s, time_s + 1), SENSORS.camera(RIG, time_s, time_s + 1, rng)
        camera = camera[:0] if blind else camera
        buffer.add(*(PoseStream(each.xyz_xyzw, each.stamps_s + shift_s) for each in (robot, camera)), time_s)


@given(st.lists(st.floats(0, 20) | st.floats(0, 2e9), max_size=60))
def test_whatever_stamps_arrive_those_kept_run_forward(stamps):
    assert (np.diff(accepted(stamps)) > 0).all()


def test_repeated_late_and_stray_stamps_cost_no_good_ones():
    assert accepted([10.0, 10.1, 10.1, 10.05, 3.0, 10.2, 9e8, 10.3]) == [10.0, 10.1, 10.2, 10.3]


def test_the_rate_is_capped():
    assert len(accepted(np.arange(0, 10, 0.001))) == 10 * MAX_RATE_HZ


def test_both_streams_keep_their_offset_across_a_jump_back():
    buffer = PoseBuffer()
    work(buffer, 0, 15, 1000)
    work(buffer, 15, 30, 200)
    result = calibrate(*buffer.streams())
    assert_good(result, RIG.X)
    assert buffer.jumps.count == 1 and abs(result.time_offset_s - 0.04) < 0.002
    assert result.as_dict()["inlier_share"] > 0.98 and buffer.counts() == (1500, 570)


def test_an_hour_of_standing_still_pushes_out_no_motion():
    buffer, rng = PoseBuffer(), np.random.default_rng(0)
    work(buffer, 0, 30)
    moving, motion, end = buffer.counts(), buffer.motion, np.full(20, 30.0)
    H, C = RIG.T_base_effector(end), RIG.T_camera_target(end)
    for time_s in range(30, 3630, 2):
        stamps = ticks(time_s, time_s + 2, 10)
        buffer.add(PoseStream(H, stamps), PoseStream(SENSORS.noisy(C, rng), stamps), time_s)
    assert (buffer.streams()[0].stamps_s < 30).sum() == moving[0] and buffer.counts()[0] < moving[0] + 200
    assert buffer.motion <= motion + 2


def test_memory_is_bounded_and_motion_out_of_sight_goes_first(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SPANS", 40)
    buffer = PoseBuffer()
    work(buffer, 0, 30)
    work(buffer, 30, 300, blind=True)
    assert buffer.counts()[1] == 570
    work(buffer, 300, 600)
    assert buffer.counts()[0] <= 41 * 3 * SENSORS.robot_hz
    assert (buffer.streams()[0].stamps_s > 560).sum() == 1999, "the newest poses are all there"


def test_the_share_of_enough_motion_grows():
    buffer = PoseBuffer()
    assert buffer.excitation("eye-in-hand").share == 0
    work(buffer, 0, 20)
    assert buffer.excitation("eye-in-hand").share == 1


def test_a_snapshot_survives_its_text_form():
    robot, camera = SENSORS.streams(RIG, 2)
    robot = PoseStream(robot.xyz_xyzw, robot.stamps_s + 1.7e9)
    again = Snapshot.from_text(Snapshot(robot, camera[:0], FRAMES, "id", 2, trouble='a "b"\n').as_text())
    assert (again.epoch, again.trouble, len(again.camera)) == (("id", 2), 'a "b"\n', 0)
    np.testing.assert_array_equal(again.robot.stamps_s, robot.stamps_s)
    np.testing.assert_array_equal(again.frames.T_child_camera, FRAMES.T_child_camera)
    np.testing.assert_allclose(again.robot.xyz_xyzw, robot.xyz_xyzw, atol=1e-7)
