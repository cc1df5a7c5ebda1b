"""What the user should know before trusting the maps."""

import numpy as np

from cardioloop.optical.frames import Clip
from cardioloop.optical.results import OpticalMaps
from cardioloop.optical.survey import Survey

FEWEST_FRAMES_ACROSS = 5
BY_RHYTHM = {
    "none": "No pixel shows a beat, so there are no maps. Check the time range, the mask and the frame rate.",
    "single": "There is one beat, so a dominant frequency and alternans cannot be measured.",
    "irregular": "The rhythm is irregular. The maps are means over beats that may differ: see those of single beats.",
    "reentry": "A wave is circling. Activation times cover one turn from an arbitrary start, and near the core "
    "durations and speeds mean little.",
    "fibrillation": "The tissue does not activate in one repeated order, as in fibrillation, so there is no map of "
    "activation, direction or alternans. Durations are means, and speeds medians, of the single waves at each pixel.",
}


def notes_on(maps: OpticalMaps, seen: Survey, clip: Clip, varying: bool) -> tuple[str, ...]:
    notes = [BY_RHYTHM[maps.rhythm]] if maps.rhythm in BY_RHYTHM else []
    if clip.lost:
        notes.append(
            f"Frames without values: {len(clip.lost)}. Short gaps are bridged, and beats in long ones left out."
        )
    if clip.flashes:
        notes.append(f"Frames left out as flashes or dark frames: {len(clip.flashes)}.")
    if seen.saturated.any():
        notes.append(f"Pixels left out because they saturate the camera: {seen.saturated.sum()}.")
    if maps.rhythm == "none":
        return tuple(notes)
    if maps.settings.polarity == "auto" and not seen.sure_of_polarity:
        notes.append(f"The signal rises as fast as it falls, so its polarity ({seen.polarity}) is a guess. State it.")
    elif seen.sure_of_polarity and seen.polarity != maps.conditioning.polarity:
        notes.append(f"The polarity was given as {maps.settings.polarity}, but the signal looks {seen.polarity}.")
    if varying and maps.rhythm != "fibrillation":
        notes.append("Durations change from beat to beat, so their maps are means of the single beats.")
    if 0 < len(maps.beats.mapped) < len(maps.beats.times_s):
        notes.append(
            f"Activation, speed and alternans come from the first {len(maps.beats.mapped)} of "
            f"{len(maps.beats.times_s)} beats. Choose a time range to map later ones."
        )
    frames_across = np.fmax.reduce(maps.activation_ms, axis=None) * maps.rate_hz / 1000
    if frames_across < FEWEST_FRAMES_ACROSS and np.isfinite(maps.speed_px_ms).any():
        notes.append(
            f"The wave crosses the field in under {FEWEST_FRAMES_ACROSS} frames, so its speed may be far off. "
            "Film faster, or a wider field."
        )
    if maps.settings.pixel_mm is None:
        notes.append("The size of a pixel was not given, so speeds are in pixels per ms only.")
    return tuple(notes)
