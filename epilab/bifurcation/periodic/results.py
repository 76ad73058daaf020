"""What `cycles` returns: a `CycleBranch` of `Cycle` objects."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from epilab.bifurcation.periodic.events import Station
from epilab.bifurcation.periodic.floquet import floquet, largest_first
from epilab.bifurcation.periodic.orbit import FINE, Orbit, settle
from epilab.bifurcation.periodic.segment import Segment
from epilab.display import html_table, number, text_table
from epilab.errors import ModelError, warn
from epilab.model.model import Model, finite

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from epilab.bifurcation.point import Bifurcation


class _Tabulated:
    """Shows a result as a title above a table."""

    def _table(self) -> tuple[list[str], list[tuple[object, ...]], str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        header, rows, title = self._table()
        return f"{title}\n{text_table(header, rows)}"

    def _repr_html_(self) -> str:
        return html_table(*self._table())


@dataclass(frozen=True, eq=False, repr=False)
class Cycle(_Tabulated):
    """A periodic orbit. ``cycle["I"]`` is a state at the times `t`, and ``cycle(t)`` all states at any time.

    Attributes
    ----------
    model : Model
        The model, with the parameters of this cycle.
    period : float
    t, y : ndarray
        Times from 0 to the period, and a row of `y` for each state. They include every state's highest
        and lowest point. Time 0 is the trough of the state that varies most.
    multipliers : ndarray
        The Floquet multipliers, largest first, with the trivial multiplier 1 among them. An ODE has one
        for each state. With delays there are infinitely many: these are the largest few,
        and include every one on or outside the unit circle.
    stable : bool
        Whether all lie inside the unit circle, but for the trivial one and one for each conserved total.
    trivial_error : float
        The error of the trivial multiplier and its direction: a guide to the error of the others.
    """

    model: Model
    period: float
    t: np.ndarray
    y: np.ndarray
    multipliers: np.ndarray
    stable: bool
    trivial_error: float
    _orbit: Orbit
    _trough: float

    def __getitem__(self, name: str) -> np.ndarray:
        return self.y[self.model.index(name)]

    def __call__(self, t: ArrayLike) -> np.ndarray:
        times = np.asarray(t, dtype=float)
        if not np.isfinite(times).all():
            raise ModelError("The times at which to evaluate a cycle must be finite numbers.")
        return self._orbit.states(times.ravel() / self.period + self._trough).reshape(-1, *times.shape)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the states over one period."""
        from epilab.views.plots import plot_cycle

        return plot_cycle(self, ax, **options)

    def _table(self) -> tuple[list[str], list[tuple[object, ...]], str]:
        rows = [(name, row.min(), row.max()) for name, row in zip(self.model.states, self.y, strict=True)]
        where = f"{self._orbit.family.parameter} = {number(self._orbit.value)}"
        title = f"{'Stable' if self.stable else 'Unstable'} cycle of period {number(self.period)} at {where}"
        return ["state", "minimum", "maximum"], list(rows), title


def make_cycle(station: Station) -> Cycle:
    """The cycle as the user sees it."""
    orbit, found = station.orbit, station.floquet
    samples = orbit.system.mesh.samples(max(8, 400 // len(orbit.system.mesh.widths)))
    extremes = _extreme_times(orbit, samples)
    trough = float(extremes[np.argmax(np.ptp(orbit.profile, axis=0).round(4))])
    phases = np.append(np.unique((np.append(samples[1:], extremes) - trough) % 1 % 1), 1.0)
    t, y = phases * orbit.period, orbit.states(phases + trough)
    noise = FINE * np.ptp(y, axis=1, keepdims=True) + 1e-13 * orbit.system.coordinates.scale
    y[(np.abs(y) < noise) & ~orbit.system.coordinates.logs] = 0.0
    multipliers = largest_first(np.append(found.multipliers, found.trivial))
    for array in (t, y, multipliers):
        array.flags.writeable = False
    model = orbit.family.model.with_params({orbit.family.parameter: orbit.value})
    stable = station.kind is None and bool((found.growth < -1e-12).all())
    return Cycle(model, orbit.period, t, y, multipliers, stable, found.error, orbit, trough)


def _extreme_times(orbit: Orbit, samples: np.ndarray) -> np.ndarray:
    """When each state is lowest, then when each is highest: the best sample, refined by zooming in."""
    x = orbit.states(samples)
    each, times = np.arange(2 * len(x)), samples[np.vstack([x, -x]).argmin(axis=1)]
    gaps = np.diff(samples)
    where = samples.searchsorted(times)
    reach = np.maximum(gaps[where - 1], gaps[where % len(gaps)])
    for _ in range(4):
        tried = times[:, None] + np.outer(reach, np.linspace(-1, 1, 41))
        x = orbit.states(tried.ravel()).reshape(-1, *tried.shape)
        times, reach = tried[each, np.vstack([x, -x])[each, each].argmin(axis=1)], reach / 20
    return times


@dataclass(frozen=True, eq=False, repr=False)
class CycleBranch(_Tabulated):
    """The cycles born at a Hopf point, in order along the branch. ``branch["k"]`` is the parameter at each.

    Attributes
    ----------
    model : Model
        The model, with the parameters of the Hopf point.
    parameter : str
    start : Bifurcation
        The Hopf point.
    cycles : tuple of Cycle
        Those at special points are among them, and count as not stable.
    special : tuple of Bifurcation
        Each ``"fold of cycles"``, ``"period doubling"``, ``"torus"`` and ``"branch point of cycles"``,
        with its period and a state on the cycle, and the ``"hopf"`` point if the branch ends at one.
    end : str
        Why the branch ends, such as ``"left the range"`` or ``"period grows without bound"``.
    breaks : tuple of int
        The positions in `cycles` at which the branch comes back into the range after leaving it.
    """

    model: Model
    parameter: str
    start: Bifurcation
    cycles: tuple[Cycle, ...]
    special: tuple[Bifurcation, ...]
    end: str
    breaks: tuple[int, ...]
    _runs: list[list[Orbit]]  # with the Hopf points at the ends
    _critical: tuple[Cycle, ...]

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.model.states:
            raise ModelError(f"{name} varies along each cycle. Use .minimum({name!r}) or .maximum({name!r}).")
        index = self.model.param_index(name)
        return np.array([cycle.model.values[index] for cycle in self.cycles])

    @property
    def periods(self) -> np.ndarray:
        """The period of each cycle."""
        return np.array([cycle.period for cycle in self.cycles])

    @property
    def stable(self) -> np.ndarray:
        """Whether each cycle is stable."""
        return np.array([cycle.stable for cycle in self.cycles], dtype=bool)

    def minimum(self, state: str) -> np.ndarray:
        """The lowest value of `state` on each cycle."""
        return np.array([cycle[state].min() for cycle in self.cycles])

    def maximum(self, state: str) -> np.ndarray:
        """The highest value of `state` on each cycle."""
        return np.array([cycle[state].max() for cycle in self.cycles])

    def at(self, value: float) -> list[Cycle]:
        """Every cycle of the branch at exactly this value of the parameter, in order along the branch.

        Each is solved for afresh on a fine mesh. The list is empty where the branch has no cycle.
        """
        value = self._checked(value)
        critical = {cycle._orbit: cycle for cycle in self._critical}
        found = []
        for run in self._runs:
            for start, end in pairwise([run[0], *run]):
                if end.value == value and not end.is_equilibrium:
                    found.append(critical.get(end) or _refined(end))
                elif min(start.value, end.value) < value < max(start.value, end.value):
                    found.append(_refined(Segment(start, end).at(value)))
        return found

    def _checked(self, value: float) -> float:
        low, high = self._runs[0][0].family.span
        value = finite(value, self.parameter)
        if not low <= value <= high:
            raise ModelError(
                f"The branch covers {self.parameter} from {number(low)} to {number(high)}, not {value}. "
                "To go further, call cycles with a wider range."
            )
        return value

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the highest and lowest value of a state against the parameter."""
        from epilab.views.plots import plot_cycle_branch

        return plot_cycle_branch(self, ax, **options)

    def _table(self) -> tuple[list[str], list[tuple[object, ...]], str]:
        rows = [
            (point.kind, point.params[self.parameter], point.period or 2 * np.pi / (point.omega or np.nan))
            for point in (self.start, *self.special)
        ]
        stable = {cycle.stable for cycle in self.cycles if cycle not in self._critical}
        kinds = "Stable and unstable" if len(stable) == 2 else "Stable" if True in stable else "Unstable"
        where = f"{self.parameter} = {number(self[self.parameter][-1], 4)}"
        return (
            ["point", self.parameter, "period"],
            list(rows),
            f"{kinds} cycles, ending at {where}: {self.end}",
        )


def _refined(orbit: Orbit) -> Cycle:
    """The cycle on a fine mesh, with a warning if that leaves it or its stability in doubt."""
    where = f"{orbit.family.parameter} = {orbit.value:.10g}"
    fine = settle(orbit, FINE, hold=True)
    # The fine mesh is a thousand times more accurate, so this much change still leaves six digits.
    if fine is None or not np.allclose(_measures(fine), _measures(orbit), rtol=1e-3, atol=0):
        warn(f"The cycle at {where} is very sensitive to the parameter, so it may be inaccurate.")
    found = floquet(fine or orbit)
    if not found.sure:
        warn(f"The multipliers of the cycle at {where} are in doubt: compare them with its trivial_error.")
    return make_cycle(Station(fine or orbit, found))


def _measures(orbit: Orbit) -> list[float]:
    """The period and the amplitude, by which to compare a cycle on two meshes."""
    return [orbit.period, orbit.amplitude()[0]]
