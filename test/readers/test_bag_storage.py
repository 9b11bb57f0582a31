import shutil
import sqlite3
import struct
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
import yaml
from bag_builders import FRAMES, START_S, assert_rig, messages_of, read, write_rig, write_ros1, write_ros2
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from handeye_gan.errors import InputError
from handeye_gan.io.bags import is_bag, records
from handeye_gan.io.bags.bag import Bag, TimeOrder
from handeye_gan.io.bags.writer import BagWriter

FILES = ["plain.mcap", "zstd.mcap", "lz4.mcap", "plain.db3", "plain.bag", "bz2.bag", "lz4.bag"]


def write_mcap(path, messages, compression="NONE"):
    with path.open("wb") as file:
        writer, channels = Writer(file, chunk_size=4000, compression=CompressionType[compression]), {}
        writer.start("ros2")
        for topic, type_name, received_ns, data in messages:
            if topic not in channels:
                channels[topic] = writer.register_channel(topic, "cdr", writer.register_schema(type_name, "", b""))
            writer.add_message(channels[topic], received_ns, data, received_ns)
        writer.finish()
    return path


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    return messages_of(write_rig(tmp_path_factory.mktemp("source") / "bag", count=120))[0]


@pytest.fixture(scope="module")
def bags(tmp_path_factory, messages):
    folder = tmp_path_factory.mktemp("bags")
    for name, compression in (("plain", "NONE"), ("zstd", "ZSTD"), ("lz4", "LZ4")):
        write_mcap(folder / f"{name}.mcap", messages, compression)
    for name, compression in (("plain", ""), ("bz2", "BZ2"), ("lz4", "LZ4")):
        write_ros1(folder / f"{name}.bag", messages, compression)
    for mode in ("NONE", "FILE", "MESSAGE"):
        write_ros2(folder / mode, messages, mode=mode)
    write_ros2(folder / "mcap_file", messages, "MCAP", "FILE")
    shutil.copy(folder / "NONE" / "NONE.db3", folder / "plain.db3")
    return folder


def contents(folder):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in [folder, *folder.rglob("*")]
    }


@pytest.mark.parametrize(
    "name", [*FILES, "NONE", "FILE", "MESSAGE", "mcap_file", "MESSAGE/MESSAGE.db3", "NONE/metadata.yaml"]
)
def test_every_storage_gives_the_same_poses_and_is_left_untouched(bags, name):
    before = contents(bags)
    recording, warnings = read(bags / name, **FRAMES)
    assert_rig(recording, 120)
    assert is_bag(bags / name) and not warnings and contents(bags) == before


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=12)
@given(share=st.floats(0.5, 0.85))
def test_a_file_cut_short_gives_its_start_and_a_warning(bags, name, share):
    whole, messages = (bags / name).read_bytes(), messages_of(bags / name)[0]
    (bags / "cut").write_bytes(whole[: int(share * len(whole))])
    found, warnings = messages_of(bags / "cut")
    assert len(found) > len(messages) / 5 and found == messages[: len(found)]
    assert len(found) == len(messages) or "cut short" in " ".join(warnings)


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6))
def test_damage_anywhere_gives_poses_or_an_input_error(bags, name, seed):
    rng, data = np.random.default_rng(seed), bytearray((bags / name).read_bytes())
    for at in rng.integers(len(data) - 8, size=4):
        data[at : at + 8] = rng.bytes(8)
    (bags / "damaged").write_bytes(data)
    try:
        recording, warnings = read(bags / "damaged", **FRAMES)
    except InputError as error:
        assert "damaged" in str(error)
    else:
        assert len(recording.camera) > 110 or warnings


def test_the_messages_of_half_a_chunk_are_kept(tmp_path):
    file = write_rig(tmp_path / "bag") / "bag.mcap"  # one chunk
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    recording, warnings = read(tmp_path / "bag", **FRAMES)
    assert len(recording.camera) > 15
    assert "cut short" in warnings[0] and "of the 81 messages" in warnings[1] and len(warnings) == 2


def test_a_damaged_chunk_costs_only_its_own_messages(bags, messages, tmp_path):
    data = bytearray((bags / "plain.mcap").read_bytes())
    data[data.index(messages[100][3]) + 30] ^= 1
    (tmp_path / "a.mcap").write_bytes(data)
    found, warnings = messages_of(tmp_path / "a.mcap")
    assert messages[100] not in found and found[-100:] == messages[-100:] and "checksum" in warnings[0]


@pytest.mark.parametrize("name", ["plain.bag", "bz2.bag", "lz4.bag"])
def test_a_ros1_chunk_that_was_never_closed_is_read(bags, messages, tmp_path, name):
    data = bytearray((bags / name).read_bytes())
    index = data.index(b"index_pos=") + 10
    data[index : index + 8] = bytes(8)
    size = data.rindex(b"\x09\0\0\0size=") + 9
    (length,) = struct.unpack_from("<I", data, size + 4)
    data[size : size + 8] = bytes(8)
    (tmp_path / "a.bag.active").write_bytes(data[: size + 8 + length])
    found, warnings = messages_of(tmp_path)
    assert len(found) == len(messages) and "cut short" in warnings[0]


def test_messages_left_in_the_write_ahead_log_are_read_without_touching_it(bags, messages, tmp_path):
    live, crashed = shutil.copy(bags / "plain.db3", tmp_path), tmp_path / "crashed ?#%"
    crashed.mkdir()
    with closing(sqlite3.connect(live)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(
            "INSERT INTO messages (topic_id, timestamp, data) SELECT topic_id, timestamp, data FROM messages"
        )
        database.commit()
        for file in tmp_path.glob("plain.db3*"):
            shutil.copy(file, crashed)
    before = contents(crashed)
    assert len(messages_of(crashed)[0]) == 2 * len(messages) and contents(crashed) == before
    (crashed / "plain.db3-wal").unlink()
    before = contents(crashed)
    assert len(messages_of(crashed)[0]) == len(messages) and contents(crashed) == before


def test_split_files_and_what_their_metadata_says(messages, tmp_path):
    for part in range(13):
        write_mcap(tmp_path / f"run_{part}.mcap", messages[20 * part : 20 * part + 20])
    assert messages_of(tmp_path) == (messages, [])

    listed = {"relative_file_paths": [f"run/run_{part}.mcap" for part in range(12)], "message_count": 240}
    (tmp_path / "metadata.yaml").write_text(yaml.safe_dump({"rosbag2_bagfile_information": listed}))
    (tmp_path / "run_3.mcap").unlink()
    (tmp_path / "run_4.mcap").write_bytes(b"")
    found, warnings = messages_of(tmp_path)
    assert found == messages[:60] + messages[100:240]
    for warning, cause in zip(warnings, ["run_3.mcap", "run_12.mcap", "run_4.mcap is empty", "200 of"], strict=True):
        assert cause in warning
    assert "one of 12 parts" in messages_of(tmp_path / "run_0.mcap")[1][0]

    (tmp_path / "metadata.yaml").write_text("rosbag2_bagfile_information: [")
    found, warnings = messages_of(tmp_path)
    assert len(found) == 201 and "metadata.yaml is damaged" in warnings[0]


def test_a_packed_file_beside_its_unpacked_copy_counts_once(bags, messages, tmp_path):
    folder = shutil.copytree(bags / "FILE", tmp_path / "bag")
    shutil.copy(bags / "plain.db3", folder / "FILE.db3")
    assert messages_of(folder) == (messages, [])


@given(st.lists(st.integers(0, 500), max_size=400))
def test_time_order_is_a_stable_sort(times):
    order, stored = TimeOrder(), [records.Message(None, t, k) for k, t in enumerate(times)]
    order.BLOCK = 3
    for message in stored:
        order.note(message)
    assert list(order.sorted(stored)) == sorted(stored, key=lambda message: message.received_ns)


def test_a_bag_stored_out_of_order_is_read_in_order(messages, tmp_path):
    path = write_mcap(tmp_path / "a.mcap", [messages[k] for k in np.random.default_rng(0).permutation(len(messages))])
    assert_rig(read(path, **FRAMES)[0], 120)
    assert [m[2] for m in messages_of(path, ["/tf"])[0]] == [m[2] for m in messages[1:]]


def test_a_large_bag_is_streamed(tmp_path):
    gray = np.zeros((200, 500), np.uint8)
    path = write_rig(tmp_path / "bag", 400, lambda bag, t: bag.image("/image", START_S + t, "camera", gray))
    tracemalloc.start()
    try:
        bag, order = Bag(path, pytest.fail), TimeOrder()
        for message in bag.messages():
            order.note(message)
        count, peak = sum(1 for _ in order.sorted(bag.messages())), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 801 and peak < 400 * gray.nbytes / 3


def test_a_block_past_the_limit_is_refused(bags, monkeypatch):
    monkeypatch.setattr(records, "MAX_BLOCK_BYTES", 4000)
    with pytest.raises(InputError, match="limit of 4,000 bytes"):
        messages_of(bags / "zstd.mcap")


def test_what_is_not_one_bag_is_refused(bags, tmp_path):
    (tmp_path / "poses.csv").write_text("1,2,3")
    causes = {tmp_path / "poses.csv": "not a bag", tmp_path: "holds no .mcap", tmp_path / "gone": "No such file"}
    for path, cause in causes.items():
        assert not is_bag(path)
        with pytest.raises(InputError, match=cause):
            messages_of(path)
    with pytest.raises(InputError, match="separate bags; give one of them: bz2.bag"):
        messages_of(bags)


def test_written_bags_have_an_index_and_a_latched_tf_static(tmp_path):
    path = write_rig(tmp_path / "bag")
    with (path / "bag.mcap").open("rb") as file:
        stored = [(c.topic, s.name, m.log_time, m.data) for s, c, m in make_reader(file).iter_messages()]
    assert stored == messages_of(path)[0]
    metadata = yaml.safe_load((path / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    topics = [entry["topic_metadata"] for entry in metadata["topics_with_message_count"]]
    durability = {topic["name"]: yaml.safe_load(topic["offered_qos_profiles"])[0]["durability"] for topic in topics}
    assert (metadata["storage_identifier"], metadata["version"]) == ("mcap", 8)
    assert durability == {"/tf_static": 1, "/tf": 2}  # rmw's numbers for transient-local and volatile
    with pytest.raises(InputError, match="exists already"):
        BagWriter(path)


def test_public_bags_give_every_message(data):
    folders = sorted((data / "bags").glob("**/metadata.yaml"))
    assert len(folders) > 10
    for file in folders:
        count = yaml.safe_load(file.read_text())["rosbag2_bagfile_information"]["message_count"]
        found, warnings = messages_of(file.parent)
        assert (len(found), warnings) == (count, []), file
    bz2, lz4 = (messages_of(data / "bags" / "formats" / "ros1" / f"example-{name}.bag") for name in ("bz2", "lz4"))
    assert bz2 == lz4 and len(bz2[0]) == 8647 and not bz2[1]


def test_parts_with_rosbag2s_newer_names_are_one_bag(tmp_path):
    part, folder = write_rig(tmp_path / "bag") / "bag.mcap", tmp_path / "parts"
    folder.mkdir()
    for name in ("0_run_2_2026_03_01-10_00_00", "1_run_2_2026_03_01-10_05_00"):
        shutil.copy(part, folder / f"{name}.mcap")
    assert len(messages_of(folder)[0]) == 2 * len(messages_of(part)[0])
    shutil.copy(part, folder / "0_other_2026_03_01-10_00_00.mcap")
    with pytest.raises(InputError, match="separate bags"):
        messages_of(folder)
