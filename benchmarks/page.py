"""From a camera's image to a viewer of the page: the lag, and the detections that the buffer loses meanwhile."""

import asyncio
import re
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np
from common import parser, print_table
from sensor_msgs.msg import CameraInfo, Image
from tornado.websocket import websocket_connect

from handeye_gan.ros import messages
from handeye_gan.ros.base import best_effort
from handeye_gan.ros.corner_messages import camera_info
from handeye_gan.sim.drivers import IMAGE_TOPIC, INFO_TOPIC, INTRINSICS, Drivers
from handeye_gan.sim.rig import BOARD, FRAMES, SQUARE_M, Rig

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
from ros_graph import Graph

DOMAIN, RATE_HZ = 17, 15
BITS, BIT_PX = 10, 16  # each image carries its number along its lower edge


async def lags_s(graph: Graph, url: str, count: int) -> tuple[int, list[float]]:
    """How many images were sent, and the lag of each that was shown. A busy machine gets more, until one is shown."""
    gray = next(event.gray for event in Drivers(Rig(), True, 0, 0).events(0, 0.2) if event.gray is not None)
    images = graph.node.create_publisher(Image, IMAGE_TOPIC, best_effort(2))
    infos = graph.node.create_publisher(CameraInfo, INFO_TOPIC, best_effort(2))
    graph.wait(images.get_subscription_count)  # before the viewer, which answers no ping while this waits
    viewer, sent_s, found = await websocket_connect(f"ws{url[4:]}live"), [], []
    graph.wait(lambda: graph.node.count_subscribers("overlay"))

    async def view() -> None:
        while (message := await viewer.read_message()) is not None:
            if isinstance(message, bytes):
                edge = cv2.imdecode(np.frombuffer(message, np.uint8), cv2.IMREAD_GRAYSCALE)[-4, BIT_PX // 2 :: BIT_PX]
                found.append(time.monotonic() - sent_s[(edge[:BITS] > 127) @ 2 ** np.arange(BITS)])
                await viewer.write_message("next")

    viewing = asyncio.create_task(view())
    for number in range(2**BITS):
        if viewing.done() or (number >= count and found):
            break
        gray[-8:, : BITS * BIT_PX] = np.repeat(255 * (number >> np.arange(BITS) & 1), BIT_PX)
        stamped = messages.header(FRAMES.camera, time.time())
        sent_s.append(time.monotonic())
        infos.publish(camera_info(stamped, INTRINSICS.as_dict()))
        images.publish(messages.image(stamped, gray))
        await asyncio.sleep(1 / RATE_HZ)
    viewing.cancel()  # first, or it would answer a late frame on the closed socket
    with suppress(asyncio.CancelledError):
        await viewing
    viewer.close()
    if len(sent_s) < count or not found:
        raise RuntimeError(f"the page stopped early or showed nothing: {len(found)} of {len(sent_s)} images came")
    return len(sent_s), found


def main(argv: Sequence[str] | None = None) -> int:
    count = 30 if parser(__doc__).parse_args(argv).quick else 450
    with tempfile.TemporaryDirectory() as folder, Graph(Path(folder), DOMAIN) as graph:
        graph.start("checkerboard", board=BOARD, square_m=SQUARE_M)
        graph.start("pose_buffer")
        graph.start("page", port=0)
        graph.wait(lambda: graph.node.count_subscribers("corners"))
        (url,) = graph.wait(lambda: re.findall(r"(http://\S+)\n", graph.log("page")))
        sent, lags = asyncio.run(lags_s(graph, url, count))
        found = graph.status("checkerboard", state="no_images")["found"]
        received = graph.status("pose_buffer", state="no_robot_camera")["camera_received"]
    header = "images", "detected", "buffered", "shown", "median lag, s", "longest, s"
    print_table("With one viewer", header, [[sent, found, received, len(lags), np.median(lags), max(lags)]])
    return 0


if __name__ == "__main__":
    sys.exit(main())
