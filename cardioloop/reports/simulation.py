"""The report on a simulation of the ventricles."""

import base64
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from scipy import ndimage

from cardioloop.reports.figures import BLUE, GREEN, GREY, INK, ORANGE, RED, WIDTH_IN, printable
from cardioloop.reports.page import render
from cardioloop.reports.report import Report
from cardioloop.reports.simulation_views import VOLTAGE_COLOURS, VOLTAGE_MV, shaded, views_of
from cardioloop.stream import Floats
from cardioloop.ventricles.comparison import Overlay
from cardioloop.ventricles.leads import LIMB_LEADS
from cardioloop.ventricles.scenarios import SCENARIOS
from cardioloop.ventricles.simulation import RATE_HZ, Simulation

MOST_LEADS = 12
SLICES = {"Four-chamber plane": (2, 0), "Long axis, front to back": (2, 1), "Short axis": (1, 0)}
"""The heart's axes that point up and to the left."""


class SimulationReport:
    def __init__(self, summary: dict[str, Any], result: Simulation) -> None:
        self._summary, self._result, self._report = summary, result, Report(summary)
        plot, self._views = self._report.plot, views_of(result.anatomy, 300)
        activation = result.activation_ms, "turbo", _limits(result.activation_ms), "Activation, ms"
        apd = result.apd80_ms, "viridis", _limits(result.apd80_ms), "APD80, ms"
        self._values: dict[str, Any] = {
            "leads": [
                plot(f"lead_{name}", partial(self._draw_lead, name), 1.5) for name in list(result.leads_mv)[:MOST_LEADS]
            ],
            "beat": plot("beat", self._draw_beat, 2.8),
            "slices": [
                plot("activation_slices", partial(self._draw_slices, *activation), 3),
                plot("apd_slices", partial(self._draw_slices, *apd), 3),
            ],
            "views": plot("activation_3d", partial(self._draw_views, *activation), 3.2),
            "fibrillation": None,
            "comparison": None,
        }
        if result.shock_ms and (last_ms := max(result.snapshots_mv)) > result.shock_ms:
            voltage = (
                result.snapshots_mv[last_ms].astype(float),
                VOLTAGE_COLOURS,
                VOLTAGE_MV,
                f"mV at {last_ms / 1000:g} s",
            )
            self._values["fibrillation"] = [
                plot("vf_3d", partial(self._draw_views, *voltage), 3.2),
                plot("vf_slices", partial(self._draw_slices, *voltage), 3),
            ]

    @property
    def figures(self) -> dict[str, Any]:
        return self._report.figures

    def compare(self, time_ms: Floats, simulated_mv: Floats, plain: Overlay | None, best: Overlay | None) -> None:
        def draw(axes: Axes) -> None:
            axes.plot(time_ms, simulated_mv, color=BLUE, linewidth=2, label="Simulated")
            if plain:
                axes.plot(time_ms, plain.values, color=INK, linewidth=1, label=f"Measured, r = {plain.correlation:.2f}")
            if best and (not plain or abs(np.log(best.stretch)) > 0.05):
                label = f"Measured, time divided by {best.stretch:.2f}, r = {best.correlation:.2f}"
                axes.plot(time_ms, best.values, color=ORANGE, linewidth=1, label=label)
            axes.set(xlabel="Time from the R wave, ms", ylabel="mV", xlim=(time_ms[0], time_ms[-1]))

        self._values["comparison"] = self._report.plot("comparison", draw, 3)

    def write(self, path: Path) -> None:
        """The movie must already be beside it."""
        movie = path.with_name(self._summary["movies"][0])
        gif = base64.b64encode(movie.read_bytes()).decode() if movie.suffix == ".gif" else None
        name = SCENARIOS[self._summary["scenario"]].title
        page = render("simulation.html", summary=self._summary, name=name, gif=gif, **self._values)
        path.write_text(page, "utf-8", "replace")

    def _draw_lead(self, name: str, axes: Axes) -> None:
        lead_mv, shock_ms = self._result.leads_mv[name], self._result.shock_ms
        axes.plot(np.arange(len(lead_mv)) / RATE_HZ, lead_mv, color=INK, linewidth=0.9)
        if shock_ms:
            axes.axvline(shock_ms / 1000, color=RED, linewidth=0.8, label="Shock" if name == "I" else None)
        if name in LIMB_LEADS:
            axes.update_datalim(
                [(0, bound(self._result.leads_mv[limb])) for limb in LIMB_LEADS for bound in (min, max)]
            )
        axes.autoscale_view()
        axes.set(xlim=(0, len(lead_mv) / RATE_HZ), ylabel=f"{printable(name, 10)}, mV")
        if name == list(self._result.leads_mv)[:MOST_LEADS][-1]:
            axes.set_xlabel("Time, s")

    def _draw_beat(self, axes: Axes) -> None:
        start_ms, cycle_ms = self._result.mapped_ms, self._summary["cycle_ms"]
        end = min(int(start_ms + 0.78 * cycle_ms), len(self._result.surface_mv))
        samples = np.arange(max(int(start_ms - 0.07 * cycle_ms), 0), end)
        for name, colour in zip(LIMB_LEADS, (BLUE, ORANGE, GREEN), strict=True):
            axes.plot(samples - start_ms, self._result.leads_mv[name][samples], color=colour, label=name)
        axes.set(xlabel="Time from the beat's start, ms", ylabel="mV", xlim=samples[[0, -1]] - start_ms)

    def _draw_slices(self, values: Floats, colours: str, limits: tuple[float, float], unit: str, axes: Axes) -> None:
        anatomy = self._result.anatomy
        tissue, known = anatomy.tissue, np.isfinite(values)
        weights = np.nan_to_num(tissue.grid(known)) * tissue.phase
        fields = tissue.phase, weights, np.nan_to_num(tissue.grid(values)) * weights
        places = np.argwhere(tissue.inside) @ anatomy.heart_axes.T
        middle, half = (places.min(axis=0) + places.max(axis=0)) / 2, np.ptp(places, axis=0).max() / 2 + 1
        down, across = np.mgrid[half:-half:300j, half:-half:300j]
        left = np.argwhere(tissue.inside)[anatomy.left_lining].mean(axis=0) @ anatomy.heart_axes.T
        for panel, (up, side) in zip(_panels(axes, list(SLICES), colours, limits, unit), SLICES.values(), strict=True):
            points = np.broadcast_to(left, (*down.shape, 3)).copy()
            points[..., up], points[..., side] = middle[up] + down, middle[side] + across
            voxels = np.moveaxis(points @ anatomy.heart_axes, -1, 0)
            phase, weight, total = (ndimage.map_coordinates(field, voxels, order=1) for field in fields)
            panel.imshow(np.where(phase >= 0.5, 0.8, np.nan), "gray", vmin=0, vmax=1, interpolation="none")
            shown = np.where((phase >= 0.5) & (weight > 0.25), total / np.maximum(weight, 0.25), np.nan)
            panel.imshow(shown, colours, vmin=limits[0], vmax=limits[1], interpolation="none")
        length_mm = 10 ** np.floor(np.log10(half * tissue.dx_mm))
        panel.plot((296 - 150 * length_mm / tissue.dx_mm / half, 296), (296, 296), color=GREY)
        panel.text(296, 290, f"{length_mm:g} mm", color=GREY, ha="right")

    def _draw_views(self, values: Floats, colours: str, limits: tuple[float, float], unit: str, axes: Axes) -> None:
        for panel, view in zip(
            _panels(axes, list(self._views), colours, limits, unit), self._views.values(), strict=True
        ):
            panel.imshow(shaded(view, values, colours, limits), interpolation="none")


def _limits(values: Floats) -> tuple[float, float]:
    low, high = np.nanpercentile(values, (0.1, 99.9)) if np.isfinite(values).any() else (0, 1)
    return float(low), float(max(high, low + 1))


def _panels(axes: Axes, titles: list[str], colours: str, limits: tuple[float, float], unit: str) -> list[Axes]:
    """Side by side, with `axes` as their colour bar."""
    width = (1 - 1 / WIDTH_IN) / len(titles)
    panels = [axes.figure.add_axes((index * width, 0.02, 0.96 * width, 0.88)) for index in range(len(titles))]
    for panel, title in zip(panels, titles, strict=True):
        panel.set_axis_off()
        panel.set_title(title, color="#566372", fontsize=9)
    axes.set_position((0.915, 0.08, 0.014, 0.8))
    axes.figure.colorbar(ScalarMappable(Normalize(*limits), colours), axes, label=unit)
    axes.spines["outline"].set_visible(False)
    return panels
