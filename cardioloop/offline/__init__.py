"""Feed files to the analysers that run live, and write their results. See docs/analyze.md."""

from cardioloop.offline.driver import analyze_file
from cardioloop.offline.folders import result_folders
from cardioloop.offline.plan import Choices

__all__ = ["Choices", "analyze_file", "result_folders"]
