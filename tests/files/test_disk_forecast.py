"""The alarm about a disk that is filling."""

import pytest

from cardioloop.rig.recorder import RecorderSettings
from cardioloop_record.disk import DiskForecast, free_bytes

MB = 10**6


def filled(free_mb, own_mb_s=1.0, others_mb_s=0.0, seconds=60):
    """The forecast after each look, every 2 s, with `free_mb` left at the last."""
    forecast = DiskForecast(RecorderSettings())
    for time_s in range(0, seconds + 1, 2):
        free = free_mb + (seconds - time_s) * (own_mb_s + others_mb_s)
        forecast.observe(time_s, round(free * MB), round(time_s * own_mb_s * MB))
        yield forecast


@pytest.mark.parametrize(
    ("free_mb", "others_mb_s", "left_s", "words"),
    [(7200, 0, 7200, None), (1800, 0, 1800, "1.9 GB free, enough for about 30 min"), (7200, 3, 1800, "about 30 min")],
)
def test_the_time_left_counts_all_that_fills_the_disk(free_mb, others_mb_s, left_s, words):
    *_, forecast = filled(free_mb, others_mb_s=others_mb_s)
    assert forecast.left_s == pytest.approx(left_s)
    assert words in forecast.alarm if words else forecast.alarm is None


def test_the_words_stay_put_while_the_time_runs_down():
    """New words would end the console's silence at every look."""
    alarms = [forecast.alarm for forecast in filled(400, seconds=400)]
    assert 5 <= len(set(alarms)) <= 10
    assert "about 6 min" in alarms[-1]  # 400 s.


def test_a_full_disk_is_told_before_a_recording_and_until_there_is_room_to_spare():
    forecast, alarms = DiskForecast(RecorderSettings()), []
    for time_s, free_mb in enumerate([1100, 900, 1100, 1300]):
        forecast.observe(time_s, free_mb * MB, None)
        alarms.append(forecast.alarm)
    assert [alarm is not None for alarm in alarms] == [False, True, True, False]
    assert ("900 MB free. Make room" in alarms[1], forecast.left_s) == (True, None)


def test_a_folder_that_is_yet_to_be_made_has_its_parents_disk(tmp_path):
    assert free_bytes(tmp_path / "not" / "yet") > 0
