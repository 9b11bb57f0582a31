"""One result as the calibration file holds it, and the checks on reading it back."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from handeye_gan.calibration.diagnosis.answers import Corrected
from handeye_gan.calibration.evidence import pose_dict
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.miss.expected_miss import MissMap
from handeye_gan.calibration.result import Calibration
from handeye_gan.calibration.settings import MOUNTINGS, SEEN_BY, WorkBox
from handeye_gan.geometry import se3
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import is_pose
from handeye_gan.io.migrations import upgraded
from handeye_gan.online.expectation import CorrectedExpectation, Expectation
from handeye_gan.online.nominal_arm import NominalArm
from handeye_gan.online.record import SAME_TRANSFORM, Record
from handeye_gan.online.status import STATES, WITHDRAWN, Status

ROLES = ("base", "effector", "camera", "target")
UNIT_TOLERANCE = 0.01  # of a quaternion's length: what typing it with two decimals can leave
_KEYS = ("verdict", "parent_frame", "child_frame", "mounting", "translation", "rotation", "sigma")


def record_dict(record: Record) -> dict[str, Any]:
    facts, expected = record.calibration.as_dict(), record.expected
    answers = {"answers": list(map(pose_dict, record.camera_poses))} if expected and expected.is_physical else {}
    return {
        **({} if record.status == Status() else {"status": asdict(record.status)}),
        **{key: facts[key] for key in _KEYS},
        **{key: facts[key] for key in _OPTIONAL if facts[key] is not None},
        "time_offset_s": facts["time_offset_s"],
        "findings": facts["findings"],
        "made": record.made,
        "frames": {role: getattr(record.frames, role) for role in ROLES},
        "camera_in_child": pose_dict(record.frames.T_child_camera),
        **({"child_warning": record.frames.warning} if record.frames.warning else {}),
        **({"child_carries_tool": True} if record.frames.carries_tool else {}),
        **({"lens_is_estimated": True} if record.has_estimated_lens else {}),
        **({"arm": record.arm._asdict()} if record.arm else {}),
        "watch": expected and _watch_dict(expected) | answers,
    }


def _watch_dict(expected: Expectation) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "targets": [pose_dict(Y) for Y in expected.T_link_target],
        "noise": expected.noise.ravel().tolist(),
        "limits": expected.limits.tolist(),
    }
    if expected.is_physical:
        fields["camera"] = pose_dict(expected.T_link_camera)
    if expected.places is not None:
        fields |= {"places": se3.as_xyz_xyzw(expected.places).round(3).tolist(), "reach_m": expected.reach_m}
    if corrected := expected.corrected:
        joints = {child: pose_dict(T) for child, T in corrected.joints.items()}
        own = {"joints": joints, **_watch_dict(corrected.expected)}
        own |= {"scale": corrected.position_scale.tolist()} if (corrected.position_scale != 1).any() else {}
        own |= {"optics": [_optics_dict(each) for each in corrected.optics]} if corrected.optics else {}
        fields["arm"] = own
    return fields


def _optics_dict(optics: Optics) -> dict[str, Any]:
    return {"points": optics.points.round(6).ravel().tolist(), "lens": optics.lens.as_dict()}


def _optics(given: Any, true: Any) -> tuple[Optics, Optics]:
    points = [_numbers(each["points"], len(given["points"])).reshape(-1, 3) for each in (given, true)]
    return Optics(points[0], Intrinsics(**_lens(given["lens"]))), Optics(points[1], Intrinsics(**_lens(true["lens"])))


def _watch(fields: Any, T_published: Array) -> Expectation:
    """Reads what views are compared with. That is the published pose, unless the fields hold another."""
    T_link_camera = pose_from(fields["camera"]) if "camera" in fields else T_published
    noise = _numbers(fields["noise"], 36).reshape(6, 6)
    np.linalg.cholesky(noise)
    targets, limits = np.stack([pose_from(Y) for Y in fields["targets"]]), _numbers(fields["limits"], 2)
    expected = Expectation(T_link_camera, targets, noise, limits, is_physical="camera" in fields)
    if "places" in fields:
        places = np.stack([se3.from_xyz_xyzw(_pose_row(row)) for row in fields["places"]])
        expected = replace(expected, places=places, reach_m=_number(fields["reach_m"]))
    if "arm" in fields:
        own = fields["arm"]
        joints = {_name(child): pose_from(pose) for child, pose in dict(own["joints"]).items()}
        scale, optics = _numbers(own.get("scale", [1] * 3), 3), _optics(*own["optics"]) if "optics" in own else None
        corrected = CorrectedExpectation(_watch(own, pose_from(own["camera"])), joints, scale, optics)
        expected = replace(expected, corrected=corrected)
    return expected


def _following_edits(expected: Expectation, written: list[Array], present: list[Array]) -> Expectation:
    """Moves the camera's poses as a person has moved the file's answers, so that fresh views judge that edit."""
    edits = [T_now @ se3.inverse(T_then) for T_then, T_now in zip(written, present, strict=False)]
    sizes = [abs(se3.as_rotvec_xyz(T)).max() for T in edits]
    if max(sizes, default=0) < SAME_TRANSFORM:
        return expected
    if corrected := expected.corrected:  # it stands for both answers
        T_link_camera = edits[np.argmax(sizes)] @ corrected.expected.T_link_camera
        corrected = replace(corrected, expected=replace(corrected.expected, T_link_camera=T_link_camera))
    return replace(expected, T_link_camera=edits[0] @ expected.T_link_camera, corrected=corrected)


def _covariance(fields: Any) -> Array:
    return np.diag(
        np.r_[_numbers(fields["sigma"]["rotation_rad"], 3), _numbers(fields["sigma"]["translation_m"], 3)] ** 2
    )


def _lens(fields: Any) -> dict[str, Any]:
    _numbers([fields["width"], fields["height"], *fields["K"], *fields["R"]], 20)
    _numbers(fields["D"], len(fields["D"])), _name(fields["model"])
    return dict(fields)


def _corrected(fields: Any) -> Corrected:
    details = {
        key: value
        for key, value in dict(fields).items()
        if key not in ("translation", "rotation", "sigma", "working_error_m", "expected_miss_m", "nearby_miss_m")
    }
    if "camera_info" in details:
        _lens(details["camera_info"])
    for joint in details.get("joints", []):
        _joint(joint), _numbers(joint["step"], 6), _numbers(joint["sigma"], 6)
    misses_m = (_optional_number(fields.get(key)) for key in ("expected_miss_m", "nearby_miss_m"))
    return Corrected(pose_from(fields), _covariance(fields), _number(fields["working_error_m"]), details, *misses_m)


def _joint(fields: Any) -> dict[str, Any]:
    _name(fields["parent"]), _name(fields["child"]), _numbers(fields["position_m"], 3), _numbers(fields["axis"], 3)
    _pose_row(fields.get("origin_xyz_xyzw", [0, 0, 0, 0, 0, 0, 1]))
    return dict(fields)


def _pose_row(values: Any) -> list[float]:
    if not is_pose(row := _numbers(values, 7).tolist()):
        raise ValueError(f"{row} is no pose")
    return row


def _status(own: dict[str, Any]) -> Status:
    if own["state"] not in STATES:
        raise ValueError(f"the status must be one of {', '.join(STATES)}")
    checked, withdrawn, cause = (str(own.get(key) or "") for key in ("checked", "withdrawn", "cause"))
    return Status(own["state"], checked, withdrawn, cause, own["state"] == WITHDRAWN and own.get("is_alarm") is True)


def _miss_map(rows: Any) -> MissMap:
    if not isinstance(rows, list) or not all(isinstance(row, list) and len(row) == len(rows) for row in rows):
        raise ValueError(f"expected a square of numbers, found {str(rows)[:80]}")
    return [[_optional_number(cell) for cell in row] for row in rows]


def record_from(fields: Any) -> Record:
    fields = upgraded(fields)
    base, effector, camera, target = (_name(fields["frames"][role]) for role in ROLES)
    child, T_child_camera = _name(fields["child_frame"]), pose_from(fields["camera_in_child"])
    warning, carries_tool = str(fields.get("child_warning", "")), fields["child_carries_tool"] is True
    frames = Frames(base, effector, camera, target, child, T_child_camera, warning, carries_tool)
    verdict, mounting, offset = fields["verdict"], fields["mounting"], fields["time_offset_s"]
    if verdict not in ("good", "weak") or mounting not in MOUNTINGS:
        raise ValueError(f"the verdict must be good or weak, and the mounting {' or '.join(MOUNTINGS)}")
    parent = _name(fields["parent_frame"])
    if parent != frames.parent(mounting) or parent == frames.child:
        raise ValueError(f"parent_frame {parent!r} does not go with its `frames`, child and mounting")
    findings = tuple(Finding(str(each["code"]), str(each["message"])) for each in fields["findings"])
    offset = None if offset is None else float(offset)
    optional = {key: read(fields[key]) for key, read in _OPTIONAL.items() if fields.get(key) is not None}
    calibration = Calibration(
        verdict, parent, child, mounting, pose_from(fields), _covariance(fields), offset, 0, findings, **optional
    )
    expected = _watch(fields["watch"], pose_from(fields) @ T_child_camera) if fields["watch"] else None
    own = fields.get("arm")
    arm = NominalArm(list(map(_joint, own["joints"])), list(map(_pose_row, own["fixed"]))) if own else None
    record = Record(
        calibration, frames, None, str(fields["made"]), arm=arm, has_estimated_lens=fields["lens_is_estimated"] is True
    )
    if expected:
        written = [pose_from(each) for each in fields["watch"].get("answers", [])]
        expected = _following_edits(expected, written, record.camera_poses)
    return replace(
        record, expected=expected, status=_status(dict(fields["status"])) if "status" in fields else Status()
    )


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError(f"{str(value)[:40]!r} is not a frame's name")
    return value


def _number(value: Any) -> float:
    return float(_numbers([value], 1)[0])


def _optional_number(value: Any) -> float | None:
    return None if value is None else _number(value)


def _numbers(values: Any, size: int) -> Array:
    if not isinstance(values, list) or len(values) != size or any(type(v) not in (int, float) for v in values):
        raise ValueError(f"expected {size} numbers, found {str(values)[:80]}")
    if not (abs(np.array(values, float)) < 1e9).all():
        raise ValueError(f"{str(values)[:80]} are not all in range")
    return np.array(values, float)


def pose_from(fields: Any) -> Array:
    row = _numbers([*(fields["translation"][k] for k in "xyz"), *(fields["rotation"][k] for k in "xyzw")], 7)
    if not is_pose(row.tolist()) or abs(np.linalg.norm(row[3:]) - 1) > UNIT_TOLERANCE:
        raise ValueError("a rotation is not a quaternion of length 1")
    return se3.from_xyz_xyzw(row)


def _region(fields: Any) -> dict[str, list[float]]:
    sizes = {"effector_min_m": 3, "effector_max_m": 3, "range_m": 2}
    return {key: _numbers(fields[key], size).tolist() for key, size in sizes.items()}


# The readers of a Calibration's fields that a result or an earlier release may lack.
_OPTIONAL: dict[str, Callable[[Any], Any]] = {
    "working_error_m": _number,
    "working_region": _region,
    "corrected": _corrected,
    "camera_info": _lens,
    "expected_miss_m": _number,
    "nearby_miss_m": _number,
    "work_box": lambda box: WorkBox(*(_numbers(box[key], 3).tolist() for key in WorkBox._fields)),
    "tool_m": lambda point: _numbers(point, 3).tolist(),
    "seen_by": lambda ways: [way for way in SEEN_BY if way in ways],
    "target_m": lambda point: _numbers(point, 3).tolist(),
    "miss_map": lambda maps: {_name(name): _miss_map(rows) for name, rows in dict(maps).items()},
    "best_step": str,
}
