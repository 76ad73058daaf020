"""`simulate`, and the checks on its arguments."""

from __future__ import annotations

from typing import Any

import numpy as np

from epilab.errors import ModelError, warn
from epilab.model.model import Model, finite, require_model
from epilab.simulation.integrate import integrate
from epilab.simulation.run import Problem
from epilab.simulation.solution import Solution, turning_negative

NEGATIVE_ADVICE = (
    "That is what the equations give, and nothing was clipped. Check the model and its history, "
    "or pass warn_negative=False if negative values make sense."
)


def simulate(
    model: Model,
    start: Any,
    t_end: float,
    *,
    history: Any = None,
    stop: str | None = None,
    rtol: float = 1e-8,
    atol: Any = None,
    max_step: float | None = None,
    step_budget: float = 1e7,
    memory_budget: float = 1e9,
    warn_negative: bool = True,
) -> Solution:
    """Solves a model from time 0 to `t_end`.

    The method is the adaptive Runge-Kutta pair of Tsitouras, of order 5(4), with dense output.
    Steps end on switches and on the kinks that delays carry forward. Stiff stretches go to SciPy's
    Radau method. Where both sides of a switch push towards it, the solution slides along it, by
    Filippov's rule.

    Parameters
    ----------
    model : Model
        The equations and their parameter values.
    start : mapping or sequence
        The state at time 0, by name or in the order of ``model.states``.
    t_end : float
        The time at which the run ends.
    history : mapping, sequence or function of t, optional
        The state before time 0. It defaults to `start`, as does a state that a mapping leaves out.
    stop : str, optional
        A condition such as ``"I <= 0"``. The run ends when it first holds, which may be at time 0.
    rtol : float
        The error allowed in one step, relative to each state's own size.
    atol : float, mapping or sequence, optional
        An absolute error to allow as well. By default even a state at 1e-200 keeps its relative accuracy.
    max_step : float, optional
        The longest step. It defaults to ``t_end / 1000`` if the equations vary smoothly with the time itself.
    step_budget, memory_budget : float
        The most steps that the run may take, and the most bytes that its steps may fill.
    warn_negative : bool
        Whether to warn when a state that starts at zero or above turns negative.

    Returns
    -------
    Solution

    Raises
    ------
    ConvergenceError
        With the time and the likely cause, if the solution cannot be continued or a budget runs out.

    Examples
    --------
    >>> import epilab as el
    >>> model = el.Model("I' = beta I(t - tau) (1 - I) - gamma I", {"beta": 0.5, "gamma": 0.2, "tau": 3})
    >>> el.simulate(model, {"I": 0.01}, 100)
    Solution(t from 0 to 100; at the end I=0.6)
    >>> el.simulate(model, {"I": 0.01}, 100, stop="I >= 0.3")
    Solution(t from 0 to 28.618, stopped by I >= 0.3; at the end I=0.3)
    """
    require_model(model, "simulate")
    problem = pose(model, start, t_end, history, stop, rtol, atol, max_step, step_budget, memory_budget)
    solution = integrate(model, problem)
    if warn_negative and (finding := turning_negative(solution, problem.rtol, problem.atol)):
        warn(f"{finding}. {NEGATIVE_ADVICE}")
    return solution


def pose(
    model: Model,
    start: Any,
    t_end: Any,
    history: Any,
    stop: Any,
    rtol: Any,
    atol: Any,
    max_step: Any,
    step_budget: Any,
    memory_budget: Any,
) -> Problem:
    """The arguments of `simulate`, checked."""
    t_end, rtol = _positive(t_end, "t_end"), _positive(rtol, "rtol")
    if not 1e-14 <= rtol < 1:
        raise ModelError(f"rtol must be at least 1e-14 and below 1, not {rtol:g}.")
    if atol is not None:
        one_for_all = np.isscalar(atol) or getattr(atol, "ndim", None) == 0
        atol = model.state_vector([atol] * len(model.states) if one_for_all else atol, "atol")
        if min(atol.tolist()) < 0:
            raise ModelError("atol cannot be negative. Leave it out for purely relative accuracy.")
    if max_step is not None:
        max_step = min(_limit(max_step, "max_step"), t_end)
    return Problem(
        model.state_vector(start), t_end, history, stop, rtol, atol, max_step,
        _limit(step_budget, "step_budget"), _limit(memory_budget, "memory_budget"),
    )  # fmt: skip


def _positive(value: Any, what: str) -> float:
    if (number := finite(value, what)) <= 0:
        raise ModelError(f"{what} must be above 0, not {number:g}.")
    return number


def _limit(value: Any, what: str) -> float:
    """A positive number, which may be infinite."""
    return float(value) if isinstance(value, float) and value > 0 else _positive(value, what)
