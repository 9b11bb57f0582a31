"""OpenCV's five hand-eye solvers, for peers.py to run in another interpreter. It needs only NumPy and OpenCV.

Reads JSON, a list of [H, C] with H·X·C constant. Writes the version and, for each entry and solver, X and CPU seconds.
"""

import json
import sys
import time
from typing import Any

import cv2
import numpy as np

SOLVERS = ("Tsai", "Park", "Horaud", "Andreff", "Daniilidis")


def solve(name: str, H: Any, C: Any) -> tuple[Any, float]:
    parts = [list(part) for T in (np.array(H), np.array(C)) for part in (T[:, :3, :3], T[:, :3, 3])]
    X, began = np.eye(4), time.process_time()
    try:
        X[:3, :3], X[:3, 3:] = cv2.calibrateHandEye(*parts, method=getattr(cv2, f"CALIB_HAND_EYE_{name.upper()}"))
    except cv2.error:
        X[:] = np.nan
    return X.tolist() if np.isfinite(X).all() else None, time.process_time() - began


def answer(problems: list[Any]) -> dict[str, Any]:
    cv2.setNumThreads(1)
    names = SOLVERS if hasattr(cv2, "calibrateHandEye") else ()
    return {"version": cv2.__version__, "results": [{name: solve(name, H, C) for name in names} for H, C in problems]}


if __name__ == "__main__":
    json.dump(answer(json.load(sys.stdin)), sys.stdout)
