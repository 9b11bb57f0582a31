"""One self-contained HTML page on a solve."""

from handeye_gan.io.report.page import write_report

__all__ = ["write_report"]
