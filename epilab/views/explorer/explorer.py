"""`explore`, the checks on its arguments, and the `Explorer` that it returns."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epilab.display import assignments
from epilab.errors import ModelError
from epilab.model.model import Model, finite, require_model
from epilab.simulation.solution import Solution
from epilab.views.explorer import arguments
from epilab.views.explorer import controls as read
from epilab.views.explorer.controls import Setting
from epilab.views.explorer.diagrams import Diagrams
from epilab.views.explorer.draw import Span
from epilab.views.explorer.frame import Scene
from epilab.views.explorer.page import page_html
from epilab.views.explorer.panels import Designer, steadied
from epilab.views.explorer.view import View

if TYPE_CHECKING:
    from epilab.views.explorer.widgets import Widgets


class Explorer:
    """Sliders and linked panels for a model. `explore` makes one; show it as the last line of a cell.

    Examples
    --------
    >>> sis = el.Model("I' = beta I (1 - I) - gamma I", {"beta": 1, "gamma": 0.5})
    >>> explorer = el.explore(sis, {"I": 0.01}, 60, sliders={"beta": (0, 3)})
    >>> explorer.set(beta=2)
    >>> explorer.model
    Model(states: I; beta=2, gamma=0.5)
    """

    def __init__(self, view: View) -> None:
        self._setting = view.presets[-1][1]
        self._frame = view.frame(self._setting)
        self._view = replace(view, panels=[steadied(panel, self._frame.series) for panel in view.panels])

    @property
    def model(self) -> Model:
        """The model at the sliders' values."""
        return read.split(self._view.scene.model, self._setting)[0]

    @property
    def start(self) -> dict[str, float]:
        """The start, which a slider, a preset or a click in the phase plane may have moved."""
        model, start, _ = read.split(self._view.scene.model, self._setting)
        return dict(zip(model.states, start.tolist(), strict=True))

    @property
    def solution(self) -> Solution:
        """The run that is drawn. If it failed, this raises the error in full."""
        return self._frame.solution or self._view.scene.simulate(self._setting)

    def set(self, /, mapping: Mapping[str, float] | None = None, **values: float) -> None:
        """Changes parameters, the start of states or ``t_end``, as moving their sliders would."""
        values = {**read.require_mapping(mapping, "The first argument", '{"beta": 0.5}'), **values}
        view = self._view
        self._move(read.changed(view.scene.model, self._setting, values, view.controls, "The new setting"))

    def reset(self) -> None:
        """Returns to the first setting."""
        self._move(self._view.presets[-1][1])

    def _move(self, setting: Setting) -> None:
        self._setting, self._frame = setting, self._view.frame(setting)
        if vars(self).get("_widgets"):
            self._widgets.show()  # type: ignore[union-attr]

    @cached_property
    def _widgets(self) -> Widgets | None:
        try:
            from epilab.views.explorer.widgets import Widgets
        except ModuleNotFoundError:  # without ipywidgets the page's own script does the work
            return None
        return Widgets(self)

    def _repr_html_(self) -> str:
        return page_html(self)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, Any]:
        bundle = self._widgets.root._repr_mimebundle_() if self._widgets else {}
        return {**bundle, "text/plain": repr(self), "text/html": page_html(self)}

    def __repr__(self) -> str:
        view = self._view
        values = assignments((c.name, self._setting[c.index]) for c in view.controls[: view.sliders])
        return f"Explorer({'; '.join(filter(None, [values, ', '.join(p.kind for p in view.panels)]))})"


def explore(
    model: Model,
    start: Any,
    t_end: float,
    sliders: Mapping[str, Sequence[Any]] | None = None,
    *,
    panels: Sequence[str] | None = None,
    show: Sequence[str] | None = None,
    phase: Sequence[str] | None = None,
    diagram: str | Sequence[str] | None = None,
    cycles: bool = False,
    infected: str | Sequence[str] | None = None,
    new_infections: Any = None,
    presets: Mapping[str, Mapping[str, float]] | None = None,
    history: Any = None,
    stop: str | None = None,
    labels: Mapping[str, str] | None = None,
    limits: Mapping[str, Span] | None = None,
    roots_of: int = -1,
    equilibria: bool = True,
    allow_negative: bool = False,
    title: str = "",
) -> Explorer:
    """Sliders and linked panels that are live in Jupyter and, with no kernel, in a static page.

    With a kernel, each move calls `simulate`, `equilibria` and `r0`. In a page, JavaScript generated
    from the model does the same by Runge-Kutta steps, Newton's method and the argument principle.

    Parameters
    ----------
    model, start, t_end
        As for `simulate`. They are the first setting.
    sliders : mapping
        ``{name: (lo, hi)}`` or ``{name: (lo, hi, "log")}``, for a parameter, a state's start or ``t_end``.
    panels : sequence of str, optional
        Any of ``"time"``, ``"log"``, ``"phase"``, ``"roots"`` and ``"diagram"``.
    show : sequence of str, optional
        The states in the time series.
    phase : (str, str), optional
        The states of the phase plane, where a click sets the start.
    diagram : str or (str, str), optional
        The slider of the bifurcation diagram, and the state to draw against it.
    cycles : bool
        Whether the diagram has the cycles that are born at its Hopf points.
    infected, new_infections : optional
        As for `r0`, which the readout then gives.
    presets : mapping, optional
        ``{label: {name: value}}``: a button for each setting.
    history : mapping, optional
        The states before time 0, each a number or a formula in t such as ``"0.1*exp(t)"``.
    stop : str, optional
        A condition that ends the run, such as ``"I <= 0"``.
    labels : mapping, optional
        A few words for a parameter, a state or ``"t"``.
    limits : mapping, optional
        A fixed ``(lo, hi)`` for a state's axis, or for ``"time"``, ``"log"``, ``"real"`` or ``"imag"``.
    roots_of : int
        The position, in the list of equilibria, of the one whose roots are drawn.
    equilibria : bool
        Whether to find and list the equilibria.
    allow_negative : bool
        Whether states may be negative.
    title : str
        A heading.

    Examples
    --------
    >>> paper = el.papers.okonna_2020
    >>> el.explore(paper.model, paper.start, 300, sliders={"tau": (0, 40)}, panels=["time", "roots"])
    Explorer(tau=5; time, roots)
    """
    model = require_model(model, "explore")
    first = np.r_[model.values, model.state_vector(start), finite(t_end, "t_end")]
    kinds = arguments.read_kinds(panels, phase, diagram, cycles)
    ill = () if infected is None else arguments.read_states(model, infected, "infected")
    for task, wanted in (
        ("R0", ill),
        ("The roots panel", "roots" in kinds),
        ("A diagram", "diagram" in kinds),
    ):
        if wanted:
            model.require_autonomous(task)
    if not isinstance(roots_of, numbers.Integral):
        raise ModelError(f"roots_of must be a position in the list of equilibria, not {roots_of!r:.60}.")
    listed = bool(equilibria) and not model.forced
    focus = int(roots_of) if "roots" in kinds else None
    scene = Scene(
        model, arguments.read_history(model, history), arguments.read_stop(model, stop), ill, new_infections,
        bool(allow_negative), listed or "roots" in kinds or bool(ill), focus,
    )  # fmt: skip

    moved = read.read_sliders(model, first, sliders)
    plane = arguments.read_plane(model, phase) if "phase" in kinds else ()
    controls = [*moved, *read.start_fields(model, first, plane, moved, allow_negative)]
    buttons = read.read_presets(model, first, presets, controls)
    settings = [first, *(setting for _, setting in buttons)]
    reproduction = scene.any_reproduction([*settings, *read.slider_ends(first, moved)])

    words, diagrams = arguments.read_labels(model, labels), None
    designer = Designer(model, words, arguments.read_limits(model, limits))
    shown = model.states if show is None else arguments.read_states(model, show, "show")
    if "diagram" in kinds:
        diagrams = Diagrams(scene, *arguments.read_diagram(scene, diagram, moved), bool(cycles))
        for setting in settings:
            diagrams.compute(setting)
    built = designer.panels(kinds, shown, plane, scene.finds_equilibria, diagrams)
    clicked = [[control.name for control in controls].index(name) for name in plane]
    view = View(
        scene, str(title or ""), words, controls, len(moved), buttons, built, clicked,
        diagrams, reproduction, listed,
    )  # fmt: skip
    return Explorer(view)
