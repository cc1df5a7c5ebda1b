"""Which rhythm the heart is in, judged from the past alone, and the episodes that the verdicts make."""

from cardioloop.ecg.rhythm.episodes import Episodes
from cardioloop.ecg.rhythm.judge import DEFAULT_METHOD, METHODS, RhythmJudge

__all__ = ["DEFAULT_METHOD", "METHODS", "Episodes", "RhythmJudge"]
