"""A run or a comparison as one HTML file that needs no network and no script."""

from controller.studies.report._page import html_report, study_report
from controller.studies.report._sizing import sizing_report

__all__ = ["html_report", "sizing_report", "study_report"]
