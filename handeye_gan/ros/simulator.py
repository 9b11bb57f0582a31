"""The node that stands in for a Panda's driver and a camera's."""

import time

import numpy as np
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from handeye_gan.geometry import se3
from handeye_gan.ros import messages
from handeye_gan.ros.base import Answer, BaseNode, best_effort, latched
from handeye_gan.ros.corner_messages import camera_info
from handeye_gan.sim.drivers import IMAGE_TOPIC, INFO_TOPIC, INTRINSICS, Drivers
from handeye_gan.sim.rig import FRAMES, Rig

TICK_S = 0.02
LONGEST_STEP_S = 0.1  # on a busy computer the simulation slows, and does not burst
NUDGE = se3.from_rotvec_xyz([0.02, -0.025, 0.01, 0.008, 0.004, -0.004])


class SimulatorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("simulator", has_status=False)
        values = self.values
        self._rig = Rig(values["mounting"], values["seed"], flaw=float(values["flawed_arm"]))
        self._drivers = Drivers(self._rig, values["images"], values["seed"], self.now_s(), values["flawed_lens"])
        self._tf = self.create_publisher(TFMessage, "/tf", 100)
        self._truth = self.create_publisher(TransformStamped, "truth", latched(1))
        if self.values["images"]:
            self._images = self.create_publisher(Image, IMAGE_TOPIC, best_effort(2))
            self._infos = self.create_publisher(CameraInfo, INFO_TOPIC, best_effort(2))
        static = messages.tf_message(self._drivers.static_edges())
        self.create_publisher(TFMessage, "/tf_static", latched(1)).publish(static)
        self.create_publisher(String, "robot_description", latched(1)).publish(String(data=self._rig.arm.urdf()))
        self.serve("knock_camera", lambda: self._nudge("X"))
        self.serve("move_board", lambda: self._nudge("Y"))
        self._publish_truth()
        self._time_s, self._ticked_s = 0.0, time.monotonic()
        self.every(TICK_S, self._tick)

    def _publish_truth(self) -> None:
        stamped = messages.header(FRAMES.parent(self._rig.mounting), self.now_s())
        self._truth.publish(messages.transform(stamped, FRAMES.child, se3.as_xyz_xyzw(self._rig.T_parent_child)))

    def _nudge(self, name: str) -> Answer:
        setattr(self._rig, name, getattr(self._rig, name) @ NUDGE)
        self._publish_truth()
        return True, "moved by {:.1f}° and {:.0f} mm".format(*se3.distance_deg_mm(NUDGE, np.eye(4)))

    def _tick(self) -> None:
        start_s, now_s = self._time_s, time.monotonic()
        self._time_s += min(now_s - self._ticked_s, LONGEST_STEP_S) * self.values["speed"]
        self._ticked_s = now_s
        for event in self._drivers.events(start_s, self._time_s):
            if event.gray is None:
                self._tf.publish(messages.tf_message(event.edges))
                continue
            stamped = messages.header(FRAMES.camera, event.stamp_s)
            self._infos.publish(camera_info(stamped, INTRINSICS.as_dict()))
            self._images.publish(messages.image(stamped, event.gray))
