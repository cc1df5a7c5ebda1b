"""Feed files to the analysers that run live, and write their results. See docs/analyze.md."""

from cardioloop.offline.batch import analyze_files
from cardioloop.offline.driver import analyze_file
from cardioloop.offline.folders import result_folders
from cardioloop.offline.inputs import find_files
from cardioloop.offline.overrides import parse_settings
from cardioloop.offline.plan import Choices
from cardioloop.offline.table import Table

__all__ = ["Choices", "Table", "analyze_file", "analyze_files", "find_files", "parse_settings", "result_folders"]
