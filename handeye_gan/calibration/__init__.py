"""From two pose streams to a judged transform."""
