"""The stored status: who follows it, and who may write the file."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from corrections import GOAL, HOME, Truth
from runs import run, write_tables

from handeye_gan import load
from handeye_gan.api.outputs import save
from handeye_gan.calibration.findings import Finding
from handeye_gan.cli.export import ARM_FORMATS, FORMATS
from handeye_gan.cli.main import main
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.io import saved
from handeye_gan.io.followed import FollowedFile
from handeye_gan.io.store import Store
from handeye_gan.online.ledger import MAX_EARLIER, Ledger
from handeye_gan.online.status import Status
from handeye_gan.sim.rig import FRAMES

WITHDRAWN = Status("withdrawn", "", "2026-01-01T00:00:00+00:00", "it was knocked", True)


@pytest.fixture
def truth(tmp_path):
    return Truth(tmp_path)


def later(record, k, step_m=1e-5, **changes):
    T = se3.retract(record.T_parent_child, np.eye(6)[3] * step_m * k)
    calibration = replace(record.calibration, T_parent_child=T, **changes)
    return replace(record, calibration=calibration, made=f"2026-02-01T00:00:{k:02}")


def publish(ledger, record):
    ledger.proposal = record
    assert ledger.accept()


def opened(path):
    ledger = Ledger(FRAMES, "eye-in-hand", [], False)
    return Store(path, ledger), ledger


@pytest.mark.parametrize(("status", "words"), [(WITHDRAWN, "as it was knocked"), (Status("proposed"), "accept")])
def test_load_and_every_export_refuse_what_is_not_in_force(truth, capsys, status, words):
    saved.write(truth.path, [replace(truth.record, status=status)])
    assert saved.load(truth.path)[0].status == status
    with pytest.raises(ValueError, match=words):
        load(truth.path)
    for name in FORMATS + ARM_FORMATS:
        assert (
            main(
                ["export", str(truth.path), "--format", name, *["--urdf", str(truth.urdf_path)] * (name in ARM_FORMATS)]
            )
            == 2
        )
        printed = capsys.readouterr()
        assert not printed.out and words in printed.err


def test_an_implausible_result_of_an_earlier_release_opens_as_withdrawn(truth):
    calibration = replace(truth.record.calibration, verdict="weak", findings=(Finding("direction", "It is odd."),))
    saved.write(truth.path, [replace(truth.record, calibration=calibration)])
    assert "status" not in truth.path.read_text()
    with pytest.raises(ValueError, match="inverted streams"):
        load(truth.path)


def test_a_running_program_stops_during_an_alarm_and_for_good_after_a_knock(truth):
    model, record = load(truth.path), truth.record
    uses = (
        lambda: model.command(GOAL, HOME),
        lambda: model.joint_positions(GOAL, HOME),
        lambda: model.T_base_camera(HOME),
    )
    steps = [
        ([replace(record, status=WITHDRAWN)], "knocked"),
        ([replace(record, status=Status(checked="2026-01-02T00:00:00+00:00"))], ""),
        ([later(record, 1), record], ""),
        ([later(record, 2), replace(later(record, 1), status=WITHDRAWN), record], "load the new one"),
    ]
    for records, words in steps:
        saved.write(truth.path, records)
        for use in uses:
            if words:
                pytest.raises(ValueError, use).match(words)
            else:
                use()
    assert load(truth.path).command(GOAL, HOME).shape == (4, 4)


@pytest.mark.parametrize("is_cell", [False, True])
def test_a_running_program_stops_once_the_command_has_found_the_camera_elsewhere(truth, is_cell):
    path = truth.path.with_name("new.yaml")

    def save(record):
        saved.save_on_top(path, {"wrist" if is_cell else "": record})

    save(truth.record)
    model = load(path)
    save(later(truth.record, 1))
    assert model.T_base_camera(HOME).shape == (4, 4)
    save(later(truth.record, 2, 0.01))
    pytest.raises(ValueError, model.T_base_camera, HOME).match("load the new one")


def test_restore_passes_over_what_was_never_fit_for_use(truth):
    proposed = replace(later(truth.record, 2), status=Status("proposed"))
    implausible = later(truth.record, 1, findings=(Finding("direction", "It is odd."),))
    ledger = Ledger(FRAMES, "eye-in-hand", [later(truth.record, 3), proposed, implausible, truth.record], False)
    assert ledger.restore() and ledger.in_force.is_same(truth.record)


def test_a_proposal_for_the_other_mounting_withdraws_the_files_result(truth):
    store = Store(truth.path, ledger := Ledger(FRAMES, "eye-to-hand", [], False))
    ledger.offer(later(truth.record, 1, verdict="weak", mounting="eye-to-hand", parent_frame=FRAMES.base))
    store.close()
    pytest.raises(ValueError, load, truth.path).match("the other mounting")


def test_a_backup_that_is_copied_back_does_not_undo_a_withdrawal(truth):
    (store, ledger), backup = opened(truth.path), truth.path.read_bytes()
    ledger.withdraw("it was knocked", is_alarm=False)
    store.update()
    truth.path.write_bytes(backup)
    store.update()
    assert ledger.in_force is None and saved.load(truth.path)[0].status.cause == "it was knocked"


def test_a_copy_with_a_full_history_does_not_push_out_the_result_that_was_in_force(truth):
    store, _ = opened(truth.path)
    saved.write(truth.path, [later(truth.record, k) for k in range(1 + MAX_EARLIER, 0, -1)])
    store.close()
    assert saved.load(truth.path)[1].is_same(truth.record)


def test_a_file_that_is_still_being_copied_is_left_alone(truth):
    (store, ledger), other = opened(truth.path), truth.path.with_name("other.yaml")
    saved.save_on_top(other, {"": (new := later(truth.record, 1))})
    with truth.path.open("wb") as file:
        store.update()
        file.write(other.read_bytes())
    assert store.update()[0] and ledger.in_force.is_same(new)


def test_a_weak_result_of_the_command_does_not_reach_a_running_calibrator_unread(truth):
    (store, _), weak = opened(truth.path), later(truth.record, 1, verdict="weak")
    aside = truth.path.with_suffix(".weak.yaml")
    pytest.raises(InputError, save, {"": weak}, None, truth.path).match(aside.name)
    assert not store.update()[0] and saved.load(aside)[0].is_same(weak)
    store.close()
    save({"": weak}, None, truth.path)
    assert saved.load(truth.path)[0].is_same(weak)


def test_a_new_check_is_told_without_a_new_calibration(truth):
    saved.write(truth.path, [replace(truth.record, status=Status(checked="2026-01-01T00:00:00+00:00"))])
    file, model = FollowedFile(truth.path), load(truth.path)
    assert file.update()
    saved.write(truth.path, [replace(truth.record, status=Status(checked="2026-01-02T00:00:00+00:00"))])
    assert not file.update() and file.status.checked == model.checked == "2026-01-02T00:00:00+00:00"


def test_a_second_calibrator_is_refused_until_the_first_ends(truth):
    store, _ = opened(truth.path)
    (link := truth.path.with_name("link.yaml")).symlink_to(truth.path)
    for path in (truth.path, link):
        with pytest.raises(InputError, match="another calibrator"):
            opened(path)
    store.close()
    opened(truth.path)[0].close()


@pytest.mark.parametrize("is_copied", [False, True])
def test_the_calibrator_takes_what_another_program_saves_and_loses_nothing(truth, is_copied):
    (store, ledger), records = opened(truth.path), [later(truth.record, k) for k in range(1, 4)]
    publish(ledger, records[0])
    store.update()
    saved.save_on_top(other := truth.path.with_name("other.yaml") if is_copied else truth.path, {"": records[1]})
    if is_copied:
        shutil.copyfile(other, truth.path)
    assert store.update()[0] and ledger.in_force.is_same(records[1]) and len(saved.load(truth.path)) == 3
    publish(ledger, records[2])
    store.close()
    assert [each.made for each in saved.load(truth.path)] == [each.made for each in [*records[::-1], truth.record]]


@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("format: 1")])
def test_a_withdrawal_reaches_a_file_that_was_deleted_or_damaged(truth, damage):
    store, ledger = opened(truth.path)
    damage(truth.path)
    ledger.withdraw("it was knocked", is_alarm=True)
    store.close()
    assert saved.load(truth.path)[0].status.state == "withdrawn"


def test_another_cameras_result_outlasts_a_long_history(truth):
    other = replace(truth.record, frames=replace(FRAMES, camera="other"))
    ledger = Ledger(FRAMES, "eye-in-hand", [other], False)
    for k in range(2 * MAX_EARLIER):
        publish(ledger, later(truth.record, k))
    assert ledger.records()[-1] is other and len(ledger.records()) <= 1 + MAX_EARLIER


def test_writers_at_the_same_time_lose_no_result_and_clear_a_killed_ones_draft(truth):
    (draft := truth.path.with_name(f".{truth.path.name}.4242.tmp")).write_text("format")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda k: saved.save_on_top(truth.path, {"": later(truth.record, k)}), range(4)))
    assert len(saved.load(truth.path)) == 5 and not draft.exists()


def test_a_closed_pipe_costs_no_file_and_a_report_keeps_a_copy_of_another_page(tmp_path):
    output, report = tmp_path / "out.yaml", tmp_path / "index.html"
    report.write_text("<p>Our lab</p>")
    flags = [*write_tables(tmp_path, *run()[:2]), "--method", "park", "--output", str(output), "--report", str(report)]
    script = "import sys; from handeye_gan.cli.main import main; sys.exit(main())"
    with subprocess.Popen(
        [sys.executable, "-c", script, "calibrate", *flags], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        process.stdout.close()
    assert saved.load(output)[0].calibration.verdict == "good" and "Written at 20" in report.read_text()
    assert main(["calibrate", *flags]) == 0
    assert [path.read_text() for path in tmp_path.glob("index.html.*")] == ["<p>Our lab</p>"]
