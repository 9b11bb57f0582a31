"""The levels of /diagnostics."""

OK, WARN, ERROR = range(3)
