"""One self-contained HTML page on a solve."""

from handeye_gan.io.report.page import write_cell_report, write_report

__all__ = ["write_cell_report", "write_report"]
