"""Which pixels have a signal. Brightness plays no part, so the background may be dark, bright or absent."""

import math

import numpy as np

from cardioloop.optical.frames import Clip
from cardioloop.optical.results import Floats, Mask

FAINTEST = 0.07
"""Of the strong pixels' signal. Anything fainter is taken for scattered light."""
FAINT = 0.35
CLIPPED_SHARE = 0.02
NOISE_FRAMES = 128
NOISE_LAG_S = 0.004


def _products(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("tij,tij->ij", a, b) / len(a))


def _ratio(a: Floats, b: Floats) -> Floats:
    return np.divide(a, b, out=np.zeros_like(a), where=b > 0)


def persistence(segment: Floats) -> tuple[Floats, Floats]:
    """The covariance and correlation of each point with the next. White noise has neither."""
    covariance = _products(segment[1:], segment[:-1])
    return covariance, _ratio(covariance, _products(segment, segment))


def coherence(segment: Floats) -> Floats:
    """Each pixel's mean correlation with those of its four neighbours that vary."""
    size = np.sqrt(_products(segment, segment))
    total, count = np.zeros_like(size), np.zeros_like(size)
    for a, b in ((np.s_[..., 1:, :], np.s_[..., :-1, :]), (np.s_[..., 1:], np.s_[..., :-1])):
        both = size[a] * size[b]
        likeness = _ratio(_products(segment[a], segment[b]), both)
        for side in (a, b):
            total[side] += likeness
            count[side] += both > 0
    return _ratio(total, count)


def significant(correlation: Floats, points: int) -> Mask:
    return correlation > min(0.6, max(0.15, 4.5 / math.sqrt(points)))


def signal_mask(segment: Floats, likeness: Floats, allowed: Mask, drop_faint: bool) -> Mask:
    """Pixels that change smoothly in time, and either clearly so or together with their neighbours."""
    strength, correlation = persistence(segment)
    mask = allowed & significant(correlation, len(segment)) & ((likeness > correlation / 5) | (correlation > 0.8))
    if drop_faint and mask.any():
        mask &= strength > FAINTEST**2 * np.percentile(strength[mask], 95)
    return np.asarray(mask)


def foreign(segment: Floats, power: Floats, mask: Mask) -> Mask:
    """Faint pixels whose spectrum is unlike the strong ones', as is noise that was filtered before it came here."""
    strength = persistence(segment)[0]
    faint = mask & (strength < FAINT**2 * np.percentile(strength[mask], 90))
    usual, spectra = power[(mask & ~faint).ravel()].mean(0, dtype=float), power[faint.ravel()].astype(float)
    faint[faint] = spectra @ usual < 0.5 * np.linalg.norm(spectra, axis=1) * np.linalg.norm(usual)
    return np.asarray(faint)


def pixel_noise(clip: Clip, middle: int, rate_hz: float) -> Floats:
    """Each pixel's standard deviation, from the second differences of the frames around `middle`."""
    start = max(0, middle - NOISE_FRAMES // 2)
    frames = clip.read(start, min(start + NOISE_FRAMES, clip.length))

    def at_lag(lag: int) -> Floats:
        bends = np.abs(frames[2 * lag :] - 2 * frames[lag:-lag] + frames[: -2 * lag])
        bends = np.sort(np.moveaxis(bends, 0, -1).copy())
        # The smallest four fifths leave out the upstrokes. For Gaussian noise their mean is 0.559 deviations.
        return np.asarray(bends[..., : round(0.8 * bends.shape[-1])].mean(-1) / (0.559 * math.sqrt(6)))

    noise = at_lag(1)
    # Filtered noise hides from successive frames.
    if (lag := min(round(NOISE_LAG_S * rate_hz), len(frames) // 16)) > 1 and noise.any():
        hidden = float(np.median(_ratio(at_lag(lag), noise)[noise > 0]))
        noise *= min(hidden, 5) if hidden > 1.8 else 1
    return np.asarray(np.maximum(noise, 0.29 if clip.counts else 0), np.float32)


def clipped(segment: Floats, clip: Clip) -> Mask:
    """Pixels that rest for a while on the top count of a camera of 8 bits or more."""
    top = float((segment.max(0) + clip.offset).max())
    if top < 255 or top != round(top) or round(top) & (round(top) + 1):
        return np.zeros(clip.shape, bool)
    return np.asarray((segment >= (top - clip.offset - 0.01).astype(np.float32)).mean(0) > CLIPPED_SHARE)
