"""The time before 0, as the first rows of a record."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from epilab.errors import ModelError
from epilab.model.model import Model
from epilab.model.numeric import Array
from epilab.simulation.stepper import ROUNDING, TINY, Record

MOST_PIECES = 3000
ROOM = 512  # the rows that a new record has for steps
_POINTS = (
    1 - np.cos(np.linspace(0, np.pi, 9))
) / 2  # every second one is fitted, and the others check the fit
_POWERS = np.vander(_POINTS, 5, increasing=True)
_FIT = np.linalg.inv(_POWERS[::2])[1:]


def empty_record(rows: int, n: int) -> Record:
    """A record with nothing in it yet."""
    return Record(np.empty(rows), np.empty(rows), np.empty((rows, 5, n)))


def begin_record(
    model: Model, start: Array, history: Any, span: float, rtol: float
) -> tuple[Record, int, list[float]]:
    """A record of the history over the time `span`. Returns it, its open row, and the times of its jumps."""
    if callable(history) and span > 0:
        pieces, jumps = _fit(lambda t: _state(model, start, history(t)), span, rtol)
        record, row = empty_record(len(pieces) + ROOM, len(start)), len(pieces)
        for column, values in zip(record, zip(*pieces, strict=True), strict=True):
            column[:row] = values
        record.starts[row], record.coefficients[row, 0] = 0.0, start
        return record, row, jumps
    starts, widths, c = record = empty_record(ROOM, len(start))
    starts[0], starts[1], widths[0], c[0] = -1e300, 0.0, math.inf, 0.0
    c[1, 0] = start
    c[0, 0] = start if history is None or callable(history) else _state(model, start, history)
    return record, 1, []


def _state(model: Model, start: Array, value: Any) -> Array:
    """One value of the history, checked. A state that a mapping leaves out keeps its value at the start."""
    if isinstance(value, Mapping):
        given = {model.states[model.index(name)]: number for name, number in value.items()}
        value = dict(zip(model.states, start, strict=True)) | given
    return model.state_vector(value, "history")


def _fit(history: Callable[[float], Array], span: float, rtol: float) -> tuple[list[Any], list[float]]:
    """Quartics that match a function on [-span, 0), by halving each piece until it fits."""
    pieces: list[tuple[float, float, Array]] = []
    jumps: list[float] = []
    edges = np.linspace(0, -span, 33).tolist()
    rounding = TINY + 8 * ROUNDING * np.abs([history(t) for t in edges]).max(axis=0)
    left = edges.pop()
    while edges:
        width = edges[-1] - left
        # The right end is read from just inside, so that a jump at 0 belongs to the start.
        times = np.minimum(left + width * _POINTS, edges[-1] - ROUNDING * span / 8)
        values = np.array([history(t) for t in times.tolist()])
        quartic = np.vstack([values[0], _FIT @ (values[::2] - values[0])])
        if np.any(abs(_POWERS @ quartic - values) > 0.1 * rtol * abs(values).max(axis=0) + rounding):
            if width > ROUNDING * span:
                edges.append(left + width / 2)
                continue
            quartic[1:] = 0
        before = pieces[-1][2].sum(axis=0) if pieces else values[0]
        if np.any(abs(values[0] - before) > rtol * abs(before) + 100 * rounding):
            jumps.append(left)
        pieces.append((left, width, quartic))
        left = edges.pop()
        if len(pieces) > MOST_PIECES:
            raise ModelError(
                f"history is too rough to follow with the limit of {MOST_PIECES} pieces. It must give "
                "the same values each time it is called. Smooth it, or raise rtol."
            )
    return pieces, jumps
