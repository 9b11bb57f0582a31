"""ROS 2 and ROS 1 bags, read without ROS."""

from handeye_gan.io.bags.files import is_bag
from handeye_gan.io.bags.options import BagOptions
from handeye_gan.io.bags.recording import BagRecording, read_bag

__all__ = ["BagOptions", "BagRecording", "is_bag", "read_bag"]
