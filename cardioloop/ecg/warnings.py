"""Sentences for when the numbers are missing, or should be doubted."""

from cardioloop.ecg.quality import EXPLANATIONS
from cardioloop.species import Species

_LEARNING_S = 4.0
_SAMPLES_IN_QRS = 4


def why_no_beats(quality: str, seen_s: float) -> str:
    if quality != "good":
        return f"There are no beats. {EXPLANATIONS[quality]}"
    if seen_s < _LEARNING_S:
        return "There are too few samples to find beats."
    return "No beats stand out from the noise. The heart may have stopped, or an electrode may be off."


def species_warnings(species: Species | None, likelier: Species | None, rate_hz: float) -> list[str]:
    warnings = []
    if species and likelier:
        warnings.append(
            f"The species is set to {species.name}, but the beats look like a {likelier.name}'s. "
            "Check the species and the sample rate, or use auto."
        )
    if species and rate_hz < (needed_hz := 1000 * _SAMPLES_IN_QRS / species.qrs_ms):
        warnings.append(
            f"{rate_hz:.0f} samples a second are too few for a {species.name}'s QRS. Use {needed_hz:.0f} or more."
        )
    return warnings
