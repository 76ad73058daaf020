"""Stiff stretches, where stability and not accuracy keeps explicit steps short, by SciPy's Radau method."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from epilab.model.numeric import Array
from epilab.simulation.run import SLOW_STEP, Run
from epilab.simulation.stepper import AFTER, BEFORE, FAINT, SHORTEST, TINY

LEG = 40  # the steps between two choices of units
_THIRDS = np.arange(1, 4) / 3
_FIT = np.linalg.inv(np.vander(_THIRDS, 4, increasing=True)[:, 1:])
_WORST = 0.86  # the fraction of a step at which the error of Radau's cubic is largest


class Scaled:
    """The equations with each state in units of its present size.

    Rounding in the linear algebra then cannot swamp a small state, nor move one that is exactly zero.
    """

    def __init__(self, run: Run, h: float) -> None:
        self.run, self.n, self.start = run, len(run.y), run.t
        self.last = run.row - 1  # the newest row of the record that may be read
        slope = run.field(run.t, run.y, self.last, AFTER)[: self.n]
        self.units = np.where(run.y == 0, h * abs(slope), abs(run.y)) + run.work.floor

    def rhs(self, t: float, z: Array) -> Array:
        """The derivatives of the scaled states `z`."""
        side = AFTER if t == self.start else BEFORE
        return self.run.field(t, z * self.units, self.last, side)[: self.n] / self.units

    def jacobian(self, t: float, z: Array) -> Array:
        """The derivative of `rhs` with respect to the present state, by forward differences."""
        here, shifts = self.rhs(t, z), 1e-8 * np.maximum(abs(z), 1)
        columns = [self.rhs(t, z + shift) - here for shift in np.diag(shifts)]
        self.latest = np.nan_to_num(np.array(columns).T / shifts, posinf=0, neginf=0)
        return self.latest

    def rounding(self, h: float) -> Array:
        """How far rounding in the derivatives can move an implicit step of length `h`. Decay damps it."""
        run = self.run
        noise = h * run.noise(run.row)[: self.n] / self.units
        try:
            response = np.linalg.inv(np.eye(self.n) - h * self.jacobian(run.t, run.y / self.units))
        except np.linalg.LinAlgError:
            return noise
        return np.fmin(noise, abs(response) @ noise)


def is_stiff(run: Run, h: float) -> bool:
    """Whether some disturbance dies out within a few steps of length `h`."""
    system = Scaled(run, h)
    return h * np.linalg.eigvals(system.jacobian(run.t, run.y / system.units)).real.min() < -0.2


def implicit_steps(run: Run, t_stop: float, h: float, interrupted: Callable[[int], bool]) -> float:
    """Takes up to `LEG` steps towards `t_stop`. Returns the next step's length, or 0 on failure."""
    from scipy.integrate import Radau

    system, work = Scaled(run, h), run.work
    rtol = max(work.rtol, 1e-13)
    atol = work.floor / system.units + system.rounding(min(h, t_stop - run.t)) + 1e-4 * rtol
    first = min(h, work.max_step, t_stop - run.t)
    z = run.y / system.units
    solver = Radau(system.rhs, run.t, z, t_stop, rtol=rtol, atol=atol, jac=system.jacobian, first_step=first)
    for _ in range(LEG):
        solver, h = _step(system, solver, min(h, work.max_step), rtol, atol)
        if solver is None:
            return 0.0
        run.row += 1
        sizes = abs(solver.y[abs(run.y) > 1e8 * work.floor])
        if interrupted(run.row - 1) or solver.status == "finished" or np.any((sizes < 1e-3) | (sizes > 1e3)):
            break
    return h


def _step(system: Scaled, solver: Any, h: float, rtol: float, atol: Array) -> tuple[Any, float]:
    """Writes a step of at most `h` into the open row. Returns the solver after it and the next `h`."""
    run = system.run
    shortest_delay = min(run.work.delays[run.work.delays > 0], default=math.inf)
    system.last, repeats = run.row - 1, 0
    while h > SHORTEST * run.t + TINY:
        run.room()
        run.spent += SLOW_STEP
        trial = copy.copy(solver)  # so that the step can be taken again
        trial.max_step = h
        try:
            trial.step()
        except ValueError:  # from linear algebra on NaN
            break
        if trial.status == "failed":
            break
        step, tolerance = trial.t - run.t, atol + rtol * np.maximum(abs(solver.y), abs(trial.y))
        moved = abs(run.state_at(trial.t, system.last) / system.units - trial.y) / tolerance
        cubic = _FIT @ (trial.dense_output()(run.t + step * _THIRDS).T - solver.y)
        run.write(trial.t, trial.y * system.units, cubic * system.units)
        system.last = run.row
        if step > shortest_delay and not (repeats and moved.max() < 0.3):  # the step read its own result
            repeats += 1
            h = step / 2 if repeats % 6 == 0 else step
            continue
        error = np.max(abs(_error_between_ends(system, solver.y, cubic, step)) / tolerance)
        if _crosses_zero_wrongly(system, solver.y, trial):
            error = math.inf
        factor = min(5.0, max(0.2, 0.9 * (error + TINY) ** -0.25))
        if error <= 1:
            return trial, max(h, step * factor) if trial.status == "finished" else step * factor
        h = step * factor
    return None, 0.0


def _crosses_zero_wrongly(system: Scaled, z: Array, trial: Any) -> bool:
    """Whether a state changed sign although its equation, at zero, does not push it that way."""
    crossing = np.flatnonzero((z * trial.y < 0) & (abs(z) * system.units > FAINT))
    at_zero = (np.where(np.arange(system.n) == i, 0.0, trial.y) for i in crossing)
    return any(system.rhs(trial.t, y)[i] * trial.y[i] <= 0 for i, y in zip(crossing, at_zero, strict=True))


def _error_between_ends(system: Scaled, z: Array, cubic: Array, step: float) -> Any:
    """The error of the dense output, from its defect. Radau's own estimate covers only the end of a step."""
    t, powers = system.run.t + _WORST * step, np.arange(1, 4)
    value, slope = z + _WORST**powers @ cubic, powers * _WORST ** (powers - 1) @ cubic / step
    matrix = np.eye(system.n) * 4 / step - system.latest
    return np.linalg.solve(matrix, slope - system.rhs(t, value))
