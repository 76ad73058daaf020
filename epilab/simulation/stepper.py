"""Tsitouras's Runge-Kutta stepper of order 5(4) with dense output, for ordinary and delay equations.

Everything that Numba compiles ahead of a model is in this file, because its cache notices changes to one
file only. The code uses plain loops and allocates nothing, which keeps the first compilation short.
Whatever happens rarely (a switch, stiffness, a full record) is left to the caller.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from epilab.model.numeric import Array
from epilab.simulation.compiler import call, compiled, helper, inlined

# The coefficients are Ch. Tsitouras's (2011). A test holds them to the order conditions.
NODES = np.array([0, 0.161, 0.327, 0.9, 0.9800255409045097, 1, 1])
# Row j gives the state at which stage j is evaluated. The last row is the step's result.
TABLEAU = np.array([
    [0, 0, 0, 0, 0, 0],
    [0.161, 0, 0, 0, 0, 0],
    [-0.008480655492356989, 0.335480655492357, 0, 0, 0, 0],
    [2.8971530571054935, -6.359448489975075, 4.3622954328695815, 0, 0, 0],
    [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525, 0, 0],
    [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383, 0],
    [0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774],
])  # fmt: skip
ERROR = np.array([
    0.0017800110522257773, 0.0008164344596567463, -0.007880878010261994, 0.1447110071732629,
    -0.5823571654525552, 0.45808210592918686, -1 / 66,
])  # fmt: skip
# The weights of the dense output's fourth power. Values and slopes at the two ends fix the others.
QUARTIC = np.array([
    -1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928,
    -34.87065786149661, 2.5,
])  # fmt: skip
# From five equally spaced values of a quartic, its Bernstein coefficients. It never falls below the least.
BERNSTEIN = np.linalg.inv(
    [[math.comb(4, k) * s**k * (1 - s) ** (4 - k) for k in range(5)] for s in np.arange(5) / 4]
)
SCATTER = np.sin(1.0 + np.arange(256))  # numbers between -1 and 1 that stand in for rounding errors

TINY = 1e-300  # relative accuracy ends here, just above underflow
FAINT = 1e-290  # a state below this is as good as lost
ROUNDING = 2e-15  # times that differ by less than this fraction are the same time
SHORTEST = 1e-13  # the shortest step, as a fraction of the time
BEFORE, AFTER = -1.0, 1.0  # the side from which a jump in the past is read


class Record(NamedTuple):
    """The history and the solution, as one quartic in s = (t - start)/width for each row.

    The newest row is open: only its start and its constant term, the present time and state, are known.
    """

    starts: Array
    widths: Array
    coefficients: Array  # (rows, 5, n), lowest power first


class Work(NamedTuple):
    """What the stepper works on, for n states, m delays and s switches."""

    rhs: Any  # rhs(t, x, p, out) gives n derivatives, then s margins that turn negative where a switch flips
    p: Array
    delays: Array
    x: Array  # the state now and at each delay, end to end
    cursors: Any  # the row where each delay last read the record
    stages: Array  # (7, n + s): values of the right-hand side
    noise: Array  # (n + s): the rounding error of the right-hand side
    floor: Array  # (n): the absolute tolerance
    timed: int  # the last so many margins depend on the time itself
    relative: bool  # whether a floor falls to TINY once its state has outgrown it
    rtol: float
    max_step: float


@helper
def find_row(starts: Array, last: int, row: int, t: float) -> int:
    """The row up to `last` that holds the time `t`. It is usually `row` or the next."""
    if row < last and starts[row + 1] <= t:
        row += 1
    if row > last or t < starts[row] or (row < last and starts[row + 1] <= t):
        row, high = 0, last
        while row < high:
            middle = (row + high + 1) // 2
            if starts[middle] <= t:
                row = middle
            else:
                high = middle - 1
    return row


@helper
def read(record: Record, last: int, row: int, t: float, out: Array, offset: int) -> int:
    """Writes the state at time `t` into `out`, from rows up to `last`. Tries `row` first; returns the row."""
    starts, widths, c = record
    row = find_row(starts, last, row, t)
    s = (t - starts[row]) / widths[row]
    for i in range(c.shape[2]):
        out[offset + i] = c[row, 0, i] + s * (
            c[row, 1, i] + s * (c[row, 2, i] + s * (c[row, 3, i] + s * c[row, 4, i]))
        )
    return row


@compiled
def read_many(record: Record, last: int, times: Array, out: Array) -> bool:
    """Writes the state at each time into a column of `out`. False if a time lies outside the record."""
    starts, widths, c = record
    row, first, count = last, 0, len(times)
    while first < count:
        if not starts[0] <= times[first] <= starts[last] * (1 + 1e-12):
            return False
        row, end = find_row(starts, last, row, times[first]), first + 1
        start, width, until = starts[row], widths[row], starts[min(row + 1, last)]
        while end < count and start <= times[end] < until:  # the run of times that share this row
            end += 1
        for i in range(c.shape[2]):
            c0, c1, c2, c3, c4 = c[row, 0, i], c[row, 1, i], c[row, 2, i], c[row, 3, i], c[row, 4, i]
            for j in range(np.uintp(first), np.uintp(end)):  # unsigned, so that several run at once
                s = (times[j] - start) / width
                out[i, j] = c0 + s * (c1 + s * (c2 + s * (c3 + s * c4)))
        first = end
    return True


@helper
def evaluate(work: Work, record: Record, last: int, t: float, side: float, out: Array) -> None:
    """The right-hand side at time `t` and the state at the head of ``work.x``."""
    x, n = work.x, len(work.floor)
    for j in range(len(work.delays)):
        delay = work.delays[j]
        if delay == 0:
            for i in range(n):
                x[(j + 1) * n + i] = x[i]
        else:
            then = t - delay + side * 2 * ROUNDING * (t + delay)
            work.cursors[j] = read(record, last, work.cursors[j], then, x, (j + 1) * n)
    call(work.rhs, t, x, work.p, out)


@inlined
def restart(work: Work, record: Record, row: int) -> None:
    """Evaluates the first stage, and measures how far rounding the time and the states can move it.

    No step can be more accurate than that, so a state that is a difference of large terms causes no crawl.
    """
    t, x = record.starts[row], work.x
    for i in range(len(work.floor)):
        x[i] = record.coefficients[row, 0, i]
    evaluate(work, record, row - 1, t, AFTER, work.stages[0])
    for i in range(len(x)):
        x[i] *= 1 + ROUNDING * SCATTER[(i + row) % len(SCATTER)]
    call(work.rhs, t * (1 + ROUNDING), x, work.p, work.noise)
    for i in range(len(work.noise)):
        change = abs(work.noise[i] - work.stages[0, i])
        work.noise[i] = change if change < math.inf else 0.0


@inlined
def try_step(work: Work, record: Record, row: int, last: int, h: float) -> tuple[float, float]:
    """Fills `row` with a step of length `h`.

    Returns its error, and how far its end moved from the previous try, both as multiples of the tolerance.
    """
    t, c, k, x = record.starts[row], record.coefficients, work.stages, work.x
    for stage in range(1, 7):
        for i in range(len(work.floor)):
            slope = 0.0
            for j in range(stage):
                slope += TABLEAU[stage, j] * k[j, i]
            x[i] = c[row, 0, i] + h * slope
        evaluate(work, record, last, t + NODES[stage] * h, 1 - 2 * NODES[stage], k[stage])
    error = moved = 0.0
    for i in range(len(work.floor)):
        old, new = c[row, 0, i], x[i]
        estimate = quartic = 0.0
        for j in range(7):
            estimate += ERROR[j] * k[j, i]
            quartic += QUARTIC[j] * k[j, i]
        if not abs(new) + abs(quartic) < math.inf:
            return math.inf, 0.0
        if 0 < abs(old) < FAINT and abs(new) < FAINT:  # it waits here with its sign, rather than underflow
            new = math.copysign(max(abs(new), TINY), old)
        # A state that leaves zero like a fractional or high power of time has no relative accuracy at first.
        if old != 0 or h > 1e-9 * t:
            tolerance = work.rtol * max(abs(old), abs(new)) + work.floor[i] + h * work.noise[i]
            error = max(error, abs(h * estimate) / tolerance)
            moved = max(moved, abs(new - c[row + 1, 0, i]) / tolerance)
        rise, first, final, quartic = new - old, h * k[0, i], h * k[6, i], h * quartic
        c[row, 1, i] = first
        c[row, 2, i] = 3 * rise - 2 * first - final + quartic
        c[row, 3, i] = first + final - 2 * rise - 2 * quartic
        c[row, 4, i] = quartic
        c[row + 1, 0, i] = new
        if old < 0 < new or new < 0 < old:
            # A term such as I/(I + 1e-9) acts only next to zero, where no stage may have looked.
            x[i] = 0.0
            call(work.rhs, t + h, x, work.p, k[1])  # the second stage has no further use
            x[i] = new
            if k[1, i] * math.copysign(1.0, new) <= 0:
                return math.inf, 0.0
    record.widths[row] = h
    return error, moved


@inlined
def take_step(work: Work, record: Record, row: int, h: float, shortest_delay: float) -> float:
    """Fills `row` with a step and returns its error.

    A step longer than a delay needs its own result. It starts from the previous step's polynomial,
    extended, and is repeated until it agrees with itself.
    """
    last, previous = row - 1, math.inf
    while True:
        error, moved = try_step(work, record, row, last, h)
        if h <= shortest_delay * (1 + 1e-9) or error == math.inf:
            return error
        if last == row:
            if moved < 0.3:
                return error
            if not moved < 0.5 * previous:
                return max(error, 20.0)
            previous = moved
        last = row


@compiled
def advance(work: Work, record: Record, row: int, stops: Array, h: float, tries: int) -> tuple[int, float]:
    """Steps from the open row onto each of the `stops`.

    Returns the new open row and the next step's length, which is 0 if the steps shrank to nothing.
    """
    shortest_delay, rejected, passed = math.inf, False, 0
    for delay in work.delays:
        if 0 < delay < shortest_delay:
            shortest_delay = delay
    for attempt in range(tries):
        t = record.starts[row]
        landed = t == stops[passed]
        if landed:
            passed += 1
            if passed == len(stops):
                break
        t_stop = stops[passed]
        if h < SHORTEST * t + TINY:
            return row, 0.0
        if landed or rejected or attempt % 16 == 0:
            restart(work, record, row)
        step = min(h, work.max_step)
        if shortest_delay < step < 2 * shortest_delay:  # two plain steps cost less than one that is repeated
            step = shortest_delay
        t_new = t + step if t + step < t_stop * (1 - ROUNDING) else t_stop
        step = t_new - t
        error = take_step(work, record, row, step, shortest_delay)
        if step < SHORTEST * t and error < math.inf:  # a sliver between two stops, too short to matter
            error = 0.0
        factor = max(0.2, 0.85 * (error + TINY) ** -0.2)
        if factor > 1:  # an estimate can be small by chance, so steps grow more warily than they shrink
            factor = 1.0 if rejected else min(5.0, math.sqrt(factor))
        rejected = error > 1
        h = max(h, step * factor) if t_new == t_stop and not rejected else step * factor
        if not rejected:
            row += 1
            record.starts[row] = t_new
            for i in range(len(work.floor)):
                work.stages[0, i] = work.stages[6, i]  # the last stage is the next step's first
                if work.relative and work.rtol * abs(record.coefficients[row, 0, i]) > work.floor[i]:
                    work.floor[i] = TINY
    return row, h


@compiled
def close(record: Record, first: int, row: int) -> float:
    """Ends the record at its open row. Returns the least value of any state after the row `first`."""
    c, least = record.coefficients, math.inf
    record.widths[row] = 1.0
    for i in range(c.shape[2]):
        c[row, 1, i] = c[row, 2, i] = c[row, 3, i] = c[row, 4, i] = 0.0
    for later in range(first + 1, row + 1):
        for i in range(c.shape[2]):
            least = min(least, c[later, 0, i])
    return least


@compiled
def scan(
    work: Work, record: Record, row: int, end: int, t: float, reach: float
) -> tuple[int, float, float, float]:
    """Looks from time `t` in `row` up to row `end` for a stretch in which a margin may turn negative.

    Returns the stretch's row (`end` if there is none), its ends and the next `reach`, which is how long a
    stretch can be for five samples to follow the margins that depend on the time itself.
    """
    g, total = work.stages, len(work.noise)
    while row < end:
        until = min(t + reach, record.starts[row + 1])
        for j in range(5):
            time = t + (until - t) * j / 4
            read(record, row, row, time, work.x, 0)
            evaluate(work, record, row, time, 1 - j / 2, g[j])
        near = rough = False
        for i in range(len(work.floor), total):
            for j in range(5):
                bound = 0.0
                for k in range(5):
                    bound += BERNSTEIN[j, k] * g[k, i]
                near = near or bound < 0 or g[j, i] < 0
            if i >= total - work.timed:
                fourth_difference = g[0, i] - 4 * g[1, i] + 6 * g[2, i] - 4 * g[3, i] + g[4, i]
                rough = rough or abs(fourth_difference) > 1e-4 * (abs(g[0, i]) + abs(g[2, i]) + abs(g[4, i]))
        if rough and until - t > 1e-4 * work.max_step + SHORTEST * t:
            reach = (until - t) / 2
            continue
        reach = max(reach, 2 * (until - t)) if work.timed else math.inf
        if near:
            return row, t, until, reach
        t = until
        if t == record.starts[row + 1]:
            row += 1
    return end, t, t, reach
