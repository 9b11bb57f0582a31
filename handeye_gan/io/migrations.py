"""What a stored result of an earlier release says in other ways than today's. Its words here must never change."""

import re
from typing import Any


def upgraded_text(text: str) -> str:
    """Quotes a camera's name such as a serial number, which YAML 1.1 took for text and YAML 1.2 takes for a number."""
    return re.sub(r"(?m)^( +)(0\d+|0o[0-7]+):$", r"\1'\2':", text)


def upgraded(fields: Any) -> dict[str, Any]:
    """Returns one camera's fields, with those that earlier releases did not write."""
    codes, messages = ([str(finding[key]) for finding in fields["findings"]] for key in ("code", "message"))
    implied: dict[str, Any] = {
        "lens_is_estimated": any("No lens was given" in message for message in messages),
        "child_carries_tool": "is not the camera's own" in str(fields.get("child_warning")),
    }
    if "direction" in codes:  # such a result is now rejected
        cause = "it may be of inverted streams or the wrong mounting; calibrate again"
        implied["status"] = {"state": "withdrawn", "cause": cause}
    return implied | fields
