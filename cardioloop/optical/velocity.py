"""Conduction velocity, from planes fitted to activation times."""

import math

import numpy as np

from cardioloop.ecg.kernel import kernel
from cardioloop.optical.results import Times
from cardioloop.optical.settings import Place

WANTED_ERROR = 0.01
WORST_ERROR = 0.25
BY_CHANCE, BEYOND_CHANCE = 0.1, 0.1
"""Noise alone tilts a few planes. If under that share of the pixels have one, its error must be this small."""
WIDEST_RADIUS = 10
STEPS_SPANNED = 9.0
CURVED = 2.0
"""A residual this many times the usual comes from the shape of the front, which a wider window would flatten."""


def slowness(
    times: Times, places: Times, blur_px: int, period: float, stepped: bool = False, widest: int = WIDEST_RADIUS
) -> Times:
    """The gradient of a map of times along rows and columns, or NaN where no one wave passes.

    Each window grows until the scatter of the times, which are correlated over `blur_px`, leaves an error of 1%.
    `places` are the rows and columns that the times stand for. Times wrap at `period`, unless it is 0.
    Times that are `stepped` keep to whole frames, so a window must then span several.
    """
    span, widest = (STEPS_SPANNED, 2 * widest) if stepped else (0.0, widest)
    out = np.full((4, *times.shape), np.nan)
    smallest = max(2, blur_px // 2 + 1)
    _planes(times, places, float(period), 0.0, 0.0, blur_px, smallest, smallest, out)
    residuals = out[2][np.isfinite(out[2])]
    scatter = float(np.percentile(residuals, 30)) if residuals.size else 0.0
    out[:] = np.nan
    _planes(times, places, float(period), scatter, span, blur_px, smallest, max(smallest, widest), out)
    if np.isfinite(out[0]).sum() < BY_CHANCE * np.isfinite(times).sum():
        out[:, out[3] > BEYOND_CHANCE] = np.nan
    return out[:2]


def two_point_speed(activation_ms: Times, places: tuple[Place, Place]) -> float:
    """Pixels per ms in a straight line. A place between pixels takes the mean of those around it."""
    rows, columns = np.indices(activation_ms.shape)
    times = []
    for row, column in places:
        weight = np.maximum(1 - abs(rows - row), 0) * np.maximum(1 - abs(columns - column), 0)
        weight *= np.isfinite(activation_ms)
        times.append(np.nansum(weight * activation_ms) / weight.sum() if weight.any() else math.nan)
    delay = abs(float(times[1] - times[0]))
    return math.dist(*places) / delay if delay > 1e-6 else math.nan


@kernel
def _planes(
    times: Times,
    places: Times,
    period: float,
    scatter: float,
    span: float,
    blur: int,
    smallest: int,
    widest: int,
    out: Times,
) -> None:
    """Fill `out` with the gradient along rows and columns, the residual, and the gradient's relative error."""
    rows, columns = times.shape
    for row in range(rows):
        for column in range(columns):
            if math.isnan(times[row, column]):
                continue
            n = sy = sx = st = syy = sxx = sxy = syt = sxt = stt = 0.0
            for radius in range(widest + 1):
                for r in range(max(0, row - radius), min(rows, row + radius + 1)):
                    stride = 1 if abs(r - row) == radius else 2 * radius
                    for c in range(column - radius, column + radius + 1, stride):
                        if c < 0 or c >= columns or math.isnan(times[r, c]):
                            continue
                        y, x, t = places[0, r, c] - row, places[1, r, c] - column, times[r, c] - times[row, column]
                        if period > 0:
                            t -= period * math.floor(t / period + 0.5)
                        n, sy, sx, st = n + 1, sy + y, sx + x, st + t
                        syy, sxx, sxy = syy + y * y, sxx + x * x, sxy + x * y
                        syt, sxt, stt = syt + y * t, sxt + x * t, stt + t * t
                yy, xx, xy = syy - sy * sy / n, sxx - sx * sx / n, sxy - sx * sy / n
                determinant = yy * xx - xy * xy
                if radius < smallest or n < 6 or determinant < 1e-3:
                    continue
                yt, xt = syt - sy * st / n, sxt - sx * st / n
                down, across = (xx * yt - xy * xt) / determinant, (yy * xt - xy * yt) / determinant
                explained = down * yt + across * xt
                residual = max(stt - st * st / n - explained, 0.0)
                size = math.hypot(down, across)
                error = scatter * blur * math.sqrt((xx + yy) / (2 * determinant))
                out[2, row, column] = math.sqrt(residual / (n - 3))
                # A plane that explains little lies over a collision, a block or a focus.
                if explained > residual and size > 1e-4 and error <= WORST_ERROR * size:
                    out[0, row, column], out[1, row, column], out[3, row, column] = down, across, error / size
                    curved = out[2, row, column] > CURVED * scatter and error <= 4 * WANTED_ERROR * size
                    # Smoothing distorts the times beside an edge, so a window cut short by one reaches further in.
                    whole = (blur == 1 or n >= (2 * smallest + 1) ** 2) and math.sqrt(n) * size >= span
                    if whole and (curved or error <= WANTED_ERROR * size):
                        break
