"""The whole flood frequency analysis, from a file to design events."""

from fastcop.analysis.result import Analysis, JointAnalysis
from fastcop.analysis.run import analyze

__all__ = ["Analysis", "JointAnalysis", "analyze"]
