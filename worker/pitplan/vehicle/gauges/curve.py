"""How wear builds up over a life. Both are shares, from 0 when new to 1 at the limit."""

from functools import lru_cache

import numpy as np

from pitplan.vehicle.meters.plausibility import Floats

_SAMPLES = 201
_BEYOND = 1e6  # lives on either side, over which the curve goes straight on


class Curve:
    """The curve through `points`, which are the wear at equal steps of a life. With none it is straight."""

    def __init__(self, points: tuple[float, ...]) -> None:
        lives = np.linspace(0, 1, _SAMPLES if points else 2)
        wear = 0.999 * _wear_through(points, lives) + 0.001 * lives  # so that it always rises
        step = lives[1]
        first_slope = (wear[1] - wear[0]) / step
        last_slope = (wear[-1] - wear[-2]) / step
        self._lives = np.array([-_BEYOND, *lives, 1 + _BEYOND])
        self._wear = np.array([-_BEYOND * first_slope, *wear, 1 + _BEYOND * last_slope])

    def life_at(self, wear: Floats) -> Floats:
        """Return the share of its life that a part with so much wear has had."""
        return np.asarray(np.interp(wear, self._wear, self._lives))

    def wear_at(self, lives: Floats) -> Floats:
        """Return the wear of a part that has had so much of its life."""
        return np.asarray(np.interp(lives, self._lives, self._wear))


def _wear_through(points: tuple[float, ...], lives: Floats) -> Floats:
    """Return the wear at each of `lives`, on a smooth curve through the points."""
    if not points:
        return lives
    if len(points) == 1 and points[0] != 0.5:  # One point says only how much faster the wear gets.
        growth = 2 * np.log(1 / points[0] - 1)
        return np.asarray(np.expm1(growth * lives) / np.expm1(growth))

    # At the top of the file, this import would slow every command's start.
    from scipy.interpolate import PchipInterpolator

    return np.asarray(PchipInterpolator(np.linspace(0, 1, len(points) + 2), [0, *points, 1])(lives))


curve_of = lru_cache(256)(Curve)
