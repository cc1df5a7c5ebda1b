"""Feed files to the analysers that run live, and write their results. See docs/analyze.md."""

from cardioloop.offline.batch import analyze_files
from cardioloop.offline.driver import analyze_file
from cardioloop.offline.folders import result_folders
from cardioloop.offline.overrides import parse_settings
from cardioloop.offline.plan import Choices

__all__ = ["Choices", "analyze_file", "analyze_files", "parse_settings", "result_folders"]
