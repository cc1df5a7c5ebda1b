"""Whether the signal can be trusted, and where it could not. See docs/methods/quality.md."""

from cardioloop.ecg.quality.monitor import EXPLANATIONS, QualityMonitor

__all__ = ["EXPLANATIONS", "QualityMonitor"]
