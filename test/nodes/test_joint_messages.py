"""Reading a JointState from its bytes."""

import struct

from cells import JOINTS
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState

from handeye_gan.geometry.tf_tree import stamp_of
from handeye_gan.ros import messages
from handeye_gan.ros.joint_messages import JointStateDecoder

texts = st.text(st.characters(min_codepoint=1, blacklist_categories=["Cs"]), max_size=9)
states = st.builds(
    lambda frame, stamp_s, name, position, effort: JointState(
        header=messages.header(frame, stamp_s), name=name, position=position, effort=effort
    ),
    texts,
    st.floats(0, 2e9),
    st.lists(texts, max_size=4) | st.just(JOINTS),
    *[st.lists(st.floats(-1e9, 1e9), max_size=8)] * 2,
)


@given(st.lists(states, min_size=1, max_size=3))
def test_joint_states_are_read_as_rclpy_writes_them(sent):
    decoder = JointStateDecoder()
    for state in sent * 2:
        assert decoder.decode(serialize_message(state)) == (state.name, list(state.position), stamp_of(state.header))


@given(st.binary(max_size=60))
def test_other_bytes_raise_nothing_and_big_endian_ones_are_read(raw):
    decoder = JointStateDecoder()
    decoder.decode(raw)
    big_endian = struct.pack(">4xiII4sII4sId", 7, 0, 1, b"", 1, 2, b"j", 1, 0.5)
    assert decoder.decode(big_endian) == (["j"], [0.5], 7.0)
