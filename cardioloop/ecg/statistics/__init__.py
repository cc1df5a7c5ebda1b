"""Intervals and heart rate variability, over usable beats. See docs/methods/statistics.md."""

from cardioloop.ecg.statistics.intervals import beat_intervals, interval_statistics
from cardioloop.ecg.statistics.recent import RecentStatistics
from cardioloop.ecg.statistics.table import BeatTable
from cardioloop.ecg.statistics.variability import hrv, normal_intervals

__all__ = ["BeatTable", "RecentStatistics", "beat_intervals", "hrv", "interval_statistics", "normal_intervals"]
