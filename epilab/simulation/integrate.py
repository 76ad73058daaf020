"""The loop that drives the steppers from 0 to the end."""

from __future__ import annotations

import bisect

import numpy as np

from epilab.display import number
from epilab.errors import ConvergenceError
from epilab.model.model import Model
from epilab.progress import Progress
from epilab.simulation import stepper, stiff
from epilab.simulation.compiler import COMPILED
from epilab.simulation.run import SLOW_STEP, Problem, Run
from epilab.simulation.solution import Solution
from epilab.simulation.stepper import AFTER, FAINT
from epilab.simulation.switching import Switches

FIRST_SPELL = 500  # steps


def integrate(model: Model, problem: Problem) -> Solution:
    """Solves a checked problem."""
    run = Run(model, problem)
    if COMPILED and not run.system.switched:  # most runs end here, sooner than a driver could be set up
        run.advance(run.stops, FIRST_SPELL)
    stopped = run.t < problem.t_end and _Driver(run).finish()
    least = stepper.close(run.record, run.first, run.row)
    if least <= 1e-200:
        _refuse_lost_states(run)
    (starts, widths, coefficients), end = run.record, run.row + 1
    record = stepper.Record(starts[:end], widths[:end], coefficients[:end])
    return Solution(model, problem.stop if stopped else None, record, run.first, least)


class _Driver:
    """Chooses between the explicit and the implicit method, and deals with what interrupts them."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.switches: Switches | None = None
        self.implicit_h = 0.0  # zero while the explicit method is in use
        self.reviewed = (0, 0.0)  # the budget spent and the time when the method was last chosen
        self.explicit_h = 0.0  # the mean explicit step before that
        self.patience = 1
        # The explicit steps that take about as long as a leg of implicit ones.
        self.stint = 200 + 30_000 // len(run.work.floor) if COMPILED else 200

    @property
    def stopped(self) -> bool:
        return self.switches is not None and self.switches.stopped

    def finish(self) -> bool:
        """Goes on to the end. True if the stop condition ended the run."""
        run = self.run
        run.spent = run.row - run.first
        run.pass_stops()
        with np.errstate(all="ignore"), Progress("Simulating") as progress:
            self.switches = Switches(run) if run.system.switched else None
            while not self.stopped and self._proceed():
                progress.update(f"t = {run.t:.6g} of {run.problem.t_end:.6g}")
        return self.stopped

    def _proceed(self) -> bool:
        """Goes on for a spell that is short enough for Ctrl-C to be seen. False at the end."""
        run = self.run
        if self.implicit_h:
            self.implicit_h = stiff.implicit_steps(run, run.stops[0], self.implicit_h, self._flipped)
        else:
            self._explicit_steps()
        if run.pass_stops() and self.switches and not self.stopped:
            self.switches.settle({})  # a delayed state may jump here
        if not run.stops:
            return False
        spell = stiff.LEG * SLOW_STEP if self.implicit_h else self.patience * self.stint
        if run.spent - self.reviewed[0] >= spell:
            self._review()
        return True

    def _flipped(self, row: int) -> bool:
        return self.switches is not None and self.switches.check_steps(row)

    def _explicit_steps(self) -> None:
        run, before = self.run, self.run.row
        stops, tries = run.stops, self.stint
        if self.switches:  # steps beyond a flip are thrown away, so few are taken between two looks
            stops, tries = stops[:1], 128 if COMPILED else 4
        run.advance(stops, tries)
        if not self._flipped(before) and run.h == 0 and not self._hop():
            _refuse_lost_states(run)
            raise _diagnosis(run)
        run.spent += max(1, run.row - before)

    def _review(self) -> None:
        """Tries the implicit method if much stiff work lies ahead, and drops it if it does not pay."""
        run, problem, (spent, t) = self.run, self.run.problem, self.reviewed
        pace = (run.t - t) / (run.spent - spent)  # the time gained for each step of the budget
        ahead, left = problem.t_end - run.t, problem.step_budget - run.spent
        self.reviewed = (run.spent, run.t)
        steady = run.spent > max(5e5, problem.step_budget / 20) and pace * run.spent < 2 * run.t
        if steady and problem.stop is None and ahead / run.t * run.spent > 3 * left:
            raise run.over_budget("at this pace it would go far past")
        if self.implicit_h:
            if pace * SLOW_STEP < self._gain_needed(ahead / self.explicit_h, left) * self.explicit_h:
                self.implicit_h, self.patience = 0.0, self.patience + 1
            return
        h = run.h
        if (
            ahead > min(20 * self.stint, left / 2) * pace
            and 10 * h < run.work.max_step
            and stiff.is_stiff(run, h)
        ):
            self.explicit_h, self.implicit_h = h, 10 * h

    def _gain_needed(self, steps: float, left: float) -> float:
        """How many explicit steps an implicit one must replace, if that many `steps` lie ahead."""
        if steps > left / 2:
            return SLOW_STEP
        crowded = steps * self.run.record.coefficients[0].nbytes > self.run.problem.memory_budget / 4
        return 10 if crowded or not COMPILED else 1000

    def _hop(self) -> bool:
        """Tries a minute Euler step to a switch beyond which the formulas fail, as in sqrt(max(I, 0))."""
        run = self.run
        t_new = min(run.t * (1 + 1e-10), run.stops[bisect.bisect(run.stops, run.t)])
        rise = (t_new - run.t) * run.field(run.t, run.y, run.row - 1, AFTER)[: len(run.y)]
        run.write(t_new, run.y + rise, [rise])
        run.row += 1
        if t_new > run.record.starts[run.row - 1] and np.isfinite(rise).all() and self._flipped(run.row - 1):
            return True
        run.row -= 1
        return False


def _refuse_lost_states(run: Run) -> None:
    """Fails if a state fell out of the range of floating point and then multiplied its way back."""
    if not run.work.relative or run.row - run.first < 200:  # too few steps to fall that far
        return
    states = run.record.coefficients[run.first : run.row, 0]
    if abs(states[1::16]).min() > 1e-200:
        return
    sizes = abs(states)
    for i in np.flatnonzero((sizes[1:] < FAINT).any(axis=0)):
        size = sizes[:, i]
        lost = (size > 0) & (size < FAINT) & (np.maximum.accumulate(size) > 1e-200)
        # A new source lifts a state at once, and then what it was no longer matters.
        rising = (size[:-1] > 1e-250) & (size[1:] < 1e-200) & (size[1:] > size[:-1])
        if lost.any() and rising[lost.argmax() :].any():
            run.row = run.first + int(lost.argmax())
            raise run.failure(
                f"{run.model.states[i]} falls out of the range of floating point and later grows again, "
                "so its return cannot be timed. Add a small inflow, or end the run with stop"
            )


def _diagnosis(run: Run) -> ConvergenceError:
    """The likely reason why the steps shrank to nothing."""
    n, names, nudge = len(run.y), run.model.states, 1e-10 * run.t + 1e-30 * run.problem.t_end
    slope = run.field(run.t, run.y, run.row - 1, AFTER)[:n]
    if abs(run.y).max() > 1e290:
        return run.failure(
            f"{names[abs(run.y).argmax()]} outgrows the range of floating point. Check the signs"
        )
    ahead = run.field(run.t + nudge, run.y + nudge * slope, run.row - 1)[:n]
    for values in (slope, ahead):
        if not np.isfinite(values).all():
            return run.failure(
                f"the equation for {names[np.isfinite(values).argmin()]} has no finite value. The likely "
                "cause is a root, fractional power or logarithm of a negative number, or a division by zero. "
                "Check the start, or guard the term, as in sqrt(max(I, 0))"
            )
    i = np.nan_to_num(abs(slope / run.y), posinf=0).argmax()
    if slope[i] * run.y[i] > 0 and abs(run.y[i]) > 1e3 * abs(run.problem.start[i]):
        cause = (
            f"{names[i]} has reached {number(run.y[i], 1)}, so the solution probably blows up in finite time"
        )
    else:
        cause = f"{names[i]} changes faster than any step can follow, probably as a denominator nears zero"
    return run.failure(f"{cause}. Check the equations, or end the run sooner with t_end or stop")
