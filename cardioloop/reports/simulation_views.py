"""Shaded pictures of the simulated heart, for the report and for its movie."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib import colormaps, get_data_path
from PIL import Image, ImageDraw, ImageFont

from cardioloop.reports.figures import BLUE, GREY, INK
from cardioloop.reports.movies import Picture
from cardioloop.stream import Floats
from cardioloop.ventricles.anatomy import Anatomy
from cardioloop.ventricles.simulation import Simulation
from cardioloop.ventricles.views import View, look

CAMERAS = {"Front": (75, 22, False), "Back": (-105, 22, False), "Opened from the front": (90, 0, True)}
VOLTAGE_MV, VOLTAGE_COLOURS = (-85.0, 35.0), "plasma"
SIDE, MARGIN, HEADER, STRIP, BAR = 220, 14, 28, 90, 70


def views_of(anatomy: Anatomy, pixels: int) -> dict[str, View]:
    return {name: look(anatomy, pixels, *camera) for name, camera in CAMERAS.items()}


def shaded(view: View, values: Floats, colours: str, limits: tuple[float, float]) -> Picture:
    """On white. Muscle without a value is grey."""
    shares = (view.picture(values) - limits[0]) / (limits[1] - limits[0])
    rgb = colormaps[colours].with_extremes(bad="0.75")(shares)[..., :3]
    light = view.light[..., None]
    lit = rgb * (0.5 + 0.5 * light) + 0.13 * light**6
    return np.where(view.mask[..., None], 255 * np.minimum(lit, 1), 255).astype(np.uint8)


def movie_pictures(result: Simulation) -> Iterator[Image.Image]:
    """The potential from three sides, above lead II as far as it has been written."""
    views, times_ms = views_of(result.anatomy, SIDE), list(result.snapshots_mv)
    font = ImageFont.truetype(Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), 13)
    width, top = len(views) * (SIDE + MARGIN) + MARGIN, HEADER + SIDE + MARGIN
    ground = Image.new("RGB", (width + BAR, top + STRIP + MARGIN), "white")
    draw = ImageDraw.Draw(ground)
    for index, name in enumerate(views):
        draw.text((MARGIN + index * (SIDE + MARGIN) + SIDE / 2, HEADER / 2), name, INK, font, "mm")
    ramp = colormaps[VOLTAGE_COLOURS](np.linspace(1, 0, SIDE), bytes=True)[:, None, :3].repeat(12, 1)
    ground.paste(Image.fromarray(ramp), (width, HEADER))
    draw.text((width + 17, HEADER), f"{VOLTAGE_MV[1]:g} mV", INK, font, "lt")
    draw.text((width + 17, HEADER + SIDE), f"\N{MINUS SIGN}{-VOLTAGE_MV[0]:g}", INK, font, "ls")
    lead_mv = result.leads_mv["II"][times_ms[0] : times_ms[-1] + 1]
    heights = top + STRIP * (lead_mv.max() - lead_mv) / max(np.ptp(lead_mv), 1e-9)
    points = list(zip(np.linspace(MARGIN + 16, width - MARGIN, len(lead_mv)).tolist(), heights.tolist(), strict=True))
    draw.line(points, GREY)
    draw.text((MARGIN, top), "II", INK, font, "lt")
    for time_ms, millivolts in result.snapshots_mv.items():
        picture, values = ground.copy(), millivolts.astype(float)
        for index, view in enumerate(views.values()):
            (rows, columns), left = view.mask.shape, MARGIN + index * (SIDE + MARGIN)
            corner = left + (SIDE - columns) // 2, HEADER + (SIDE - rows) // 2
            picture.paste(Image.fromarray(shaded(view, values, VOLTAGE_COLOURS, VOLTAGE_MV)), corner)
        draw = ImageDraw.Draw(picture)
        draw.line(points[: time_ms - times_ms[0] + 1], BLUE, 2, "curve")
        draw.text((width + BAR - 6, top + STRIP), f"{time_ms / 1000:.3f} s", INK, font, "rs")
        yield picture
