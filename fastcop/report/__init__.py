"""An analysis as one self-contained HTML page."""

from fastcop.report.page import render_report, write_report

__all__ = ["render_report", "write_report"]
