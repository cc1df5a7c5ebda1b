"""Short blocks reach analyze ahead of their publication, and the results are those of the published samples."""

import numpy as np
import pytest

from cardioloop import wire
from cardioloop.array.settings import ArraySettings
from cardioloop.ecg.settings import EcgSettings
from cardioloop.pacing.pulses import Stimulus
from cardioloop.stream import Channel, Signal
from cardioloop.virtual import VirtualHeart
from cardioloop.virtual.his import HisHeart
from cardioloop_analyze.timing import DigestTiming
from tests.support.services import running_services
from tests.support.waiting import until

RIG = 'species = "rabbit"\n[source]\nkind = "virtual"\nblock_ms = 1\n'


async def test_triggers_come_from_previews_and_every_sample_is_published_once(tmp_path):
    async with running_services(tmp_path, RIG) as services:
        await services.ask("gate", "start")

        def blocks():
            return [message.body for message in services.heard if message.kind == "samples"]

        def previewed():
            published_s = {block["sent_s"] for block in blocks()}
            return [trigger for trigger in services.events("trigger")[:-1] if trigger["acquired_s"] not in published_s]

        await until(lambda: len(previewed()) >= 3 and services.events("gate"), 60)
        stream = wire.decode_stream(next(message.body for message in services.heard if message.kind == "stream"))
        published = [wire.decode_block(stream, block) for block in blocks()]
        live = [trigger["sample"] for trigger in services.events("trigger")]
    assert [block.first for block in published] == [0, *(block.end for block in published[:-1])]
    samples = stream.signal.physical(np.concatenate([block.raw for block in published]))
    events = EcgSettings().build(stream.signal, "rabbit").push(samples)
    offline = [event.sample for event in events if event.kind == "trigger"]
    assert live[:-1] == offline[: len(live) - 1]
    assert not services.faults


@pytest.mark.parametrize(
    ("heart", "settings"),
    [
        (lambda: HisHeart("rabbit", 2048), ArraySettings()),
        (lambda: VirtualHeart("rabbit", 1000), EcgSettings(filters={"notch": "auto"}, respiration="ecg")),
    ],
)
def test_two_stages_give_the_events_of_one_push(heart, settings):
    heart, random = heart(), np.random.default_rng(0)
    rate_hz = round(heart.rate_hz)
    pulses = [Stimulus(round(time_s * rate_hz), 0.0, 5.0, 1.0, "biphasic", 0.2) for time_s in (5.0, 5.22, 5.44)]
    samples, _ = heart.advance(8 * rate_hz, pulses)
    samples[7 * rate_hz : 7 * rate_hz + 50] = np.nan
    signal = Signal(rate_hz, tuple(map(Channel, heart.channels)))
    whole, staged = (settings.build(signal, "rabbit") for _ in range(2))
    for pulse in pulses:
        whole.note_stimulus(pulse.sample)
        staged.note_stimulus(pulse.sample)
    expected, early, late = whole.push(samples), [], []
    for first in range(0, len(samples), 7):
        early += staged.sense(samples[first : first + 7])
        late += staged.digest() if random.random() < 0.1 else []
    late += staged.digest()
    assert early == [event for event in expected if event.kind in ("trigger", "breath")]
    assert len(early) > 10
    assert sorted(map(repr, early + late)) == sorted(map(repr, expected))


@pytest.mark.parametrize("beats_ms", [range(200, 2000, 200), (200, 400), range(3, 2000, 3)])
def test_the_slow_work_never_waits_over_60_ms(beats_ms):
    timing = DigestTiming(1000.0)
    done_ms = [now for now in range(1, 2001) if timing.due(now - 1, now, now in beats_ms)]
    assert max(np.diff([0, *done_ms, 2000])) <= 61


def test_the_slow_work_keeps_clear_of_a_regular_heart():
    timing, beats_ms = DigestTiming(1000.0), range(207, 2000, 207)
    done_ms = [now for now in range(1, 2001) if timing.due(now - 1, now, now in beats_ms)]
    assert not [now for now in done_ms for beat in beats_ms[2:] if 0 <= beat - now < 15]
