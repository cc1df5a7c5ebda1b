"""The error of the dominant frequency on noisy tones, beside the published Welch peak: `python -m benchmarks.df`."""

import time

import numpy as np

from cardioloop.ecg.history import History
from cardioloop.ecg.spectral import METHODS, measure_spectrum
from cardioloop.stream import Floats

RATES_HZ = (125.0, 250.0, 360.0, 1000.0, 4096.0)
TONES = 40
NOISE_RMS = 0.3


def history_of(tone_hz: float, rate_hz: float, duration_s: float, dirty: bool, random: np.random.Generator) -> History:
    time_s = np.arange(int(duration_s * rate_hz)) / rate_hz

    def sine(hz: float) -> Floats:
        return np.asarray(np.sin(2 * np.pi * hz * time_s + random.uniform(0, 2 * np.pi)))

    samples = sine(tone_hz) + NOISE_RMS * random.standard_normal(len(time_s))
    if dirty:
        samples += 1e4 + 3 * sine(random.uniform(0.1, 0.35)) + 2 * sine(random.choice([50, 60]))
    history = History(len(samples))
    history.append(samples)
    return history


def main() -> None:
    print(
        "| Signal | Method | Mean error, Hz | Worst error, Hz | No DF | µs a call at 1 kHz |\n|---|---|---|---|---|---|"
    )
    for name, duration_s, dirty in (
        ("Tone", 4, False),
        ("With offset, wander, hum", 4, True),
        ("The same, first 3 s", 3, True),
    ):
        for method in METHODS:
            random = np.random.default_rng(0)
            errors_hz, calls_s = [], []
            for rate_hz in RATES_HZ:
                for tone_hz in (1.0, 40.0, *np.exp(random.uniform(0, np.log(40), TONES - 2))):
                    history = history_of(tone_hz, rate_hz, duration_s, dirty, random)
                    start = time.perf_counter()
                    spectrum = measure_spectrum(history, rate_hz, None, method)
                    if rate_hz == 1000:
                        calls_s.append(time.perf_counter() - start)
                    if spectrum and spectrum.df_hz:
                        errors_hz.append(abs(spectrum.df_hz - tone_hz))
            missed = TONES * len(RATES_HZ) - len(errors_hz)
            print(
                f"| {name} | `{method}` | {np.mean(errors_hz):.4f} | {max(errors_hz):.3f} | {missed} "
                f"| {1e6 * np.median(calls_s):.0f} |"
            )


if __name__ == "__main__":
    main()
