"""Solutions against closed forms, reference values and SciPy."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import lambertw
from scipy.stats import poisson

import epilab as el
from epilab.simulation import stepper
from tests.reference import PAPERS, paper_model

LINEAR = el.Model("x' = -a x(t - tau)", {"a": 1, "tau": 1})
SIR = el.Model("S' = -beta S I; I' = beta S I - gamma I; R' = gamma I", {"beta": 0.5, "gamma": 0.2})


@pytest.mark.parametrize("paper", [name for name, entry in PAPERS.items() if "run" in entry])
def test_the_runs_of_the_papers(paper):
    run = PAPERS[paper]["run"]
    times = [float(t) for t in run["at"]]
    sol = el.simulate(paper_model(paper, run), run["start"], times[-1])
    assert_allclose(sol(times).T, list(run["at"].values()), rtol=1e-6)


def test_a_jump_at_the_start():
    sol = el.simulate(LINEAR, [1], 10, history=[0], warn_negative=False)
    t = np.linspace(2, 3, 11)
    assert_allclose(sol(t)[0], 4 - 3 * t + t**2 / 2, atol=1e-13)
    assert sol(10)[0] == pytest.approx(0.05297343474, abs=1e-8)
    assert {1, 2, 3, 4, 5} <= set(sol.t)
    assert sol([-0.5, -1e-12, 0]).tolist() == [[0, 0, 1]]


def test_jumps_carried_by_delays_whose_sums_differ_only_by_rounding():
    model = el.Model("x' = x(t - 0.1) + x(t - 0.2) + x(t - 0.3)")
    sol = el.simulate(model, [1], 0.4, history=[0])
    # Each ordered way to pass through k delays of total d adds (t - d)^k / k!.
    exact = 1 + (0.3 + 0.2 + 0.1) + (0.2**2 + 2 * 0.1**2) / 2 + 0.1**3 / 6
    assert sol["x"][-1] == pytest.approx(exact, rel=1e-13)


@pytest.mark.parametrize("tau", [0, 1, 0.01])
def test_the_order_of_convergence_is_five(tau):
    # x = 2 + sin t. The loose tolerance leaves max_step in charge.
    model = el.Model("x' = cos(t) + (2 + sin(t - tau))^2/4 - x(t - tau)^2/4", {"tau": tau})
    steps, errors = 2.0 ** -np.arange(1, 7), []
    for h in steps:
        sol = el.simulate(model, [2], 4, history=lambda t: 2 + math.sin(t), rtol=1e-13, atol=0.01, max_step=h)
        assert np.median(np.diff(sol.t)[-4:]) == pytest.approx(h) or h < 2 * tau
        errors.append(abs(sol["x"] - 2 - np.sin(sol.t)).max())
    order = np.polyfit(np.log(steps), np.log(errors), 1)[0]
    # In steps longer than the delay, what is left of the iteration adds an error of higher order.
    assert order > 4.7 and (order < 5.3 or tau == 0.01)


@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10, 1e-13])
@pytest.mark.parametrize("tau", [1, 0.05, 1e-4])
def test_the_error_follows_the_tolerance_between_steps_too(rtol, tau):
    rate = lambertw(-0.3 * tau).real / tau
    model = LINEAR.with_params(a=0.3, tau=tau)
    sol = el.simulate(model, [1], 20, history=lambda t: math.exp(rate * t), rtol=rtol)
    t = np.linspace(-tau, 20, 500)
    assert_allclose(sol(t)[0], np.exp(rate * t), rtol=30 * rtol)


def test_a_zero_delay_gives_the_ordinary_equation():
    assert el.simulate(LINEAR.with_params(tau=0), [1], 5)["x"][-1] == pytest.approx(math.exp(-5), rel=1e-7)
    among = el.Model("x' = -x(t - a) + x(t - b)/2", {"a": 0, "b": 1})
    alone = el.Model("x' = -x + x(t - 1)/2")
    assert_allclose(el.simulate(among, [1], 9)([3, 9]), el.simulate(alone, [1], 9)([3, 9]), rtol=1e-12)


def test_a_short_delay_does_not_crawl():
    case = PAPERS["okonna_2020"]["run"]
    model = paper_model("okonna_2020", case)
    sol = el.simulate(model.with_params(tau=0.001), case["start"], 1000)
    assert len(sol.t) < 1000
    # The effect of a short delay is linear in it.
    ode, double = (
        el.simulate(model.with_params(tau=tau), case["start"], 20, max_step=0.002) for tau in (0, 0.002)
    )
    assert_allclose(sol([5, 20]), (ode([5, 20]) + double([5, 20])) / 2, rtol=1e-6)


def test_an_infection_survives_at_1e_minus_111():
    model = el.Model("S' = mu (100 - S) - 0.005 S I; I' = 0.005 S I - (0.1 + mu) I", {"mu": 1 / 25550})
    sol = el.simulate(model, (99, 1), 15000)
    assert 1e-112 < sol["I"].min() < 1e-110
    time, height = sol.peak("I", since=1000)
    assert time == pytest.approx(11529, abs=1)
    assert height == pytest.approx(4.52, abs=0.005)


@pytest.mark.parametrize("sizes", [(8e7, 8e7, 8e7), (1e4, 1, 1e-4), (1e-30, 1e-30, 1e-30)])
@pytest.mark.parametrize("day", [1, 1 / 365, 86400])
def test_units_do_not_matter(sizes, day):
    model = el.Model(
        "S' = -0.32 S I/(b d); I' = (0.32 S/a - 0.2) I/d; R' = 0.2 c I/(b d)",
        dict(zip("abc", sizes, strict=True), d=day),
    )
    t = np.linspace(1, 300, 20)
    sol = el.simulate(model, np.multiply(sizes, [1, 1e-7, 0]), 300 * day)
    plain = el.simulate(SIR.with_params(beta=0.32), [1, 1e-7, 0], 300)
    assert_allclose(sol(t * day) / np.array(sizes)[:, None], plain(t), rtol=1e-7)


def test_the_closed_sirs_model_keeps_its_total():
    model = el.Model("S' = R/9 - S I/200; I' = S I/200 - I/5; R' = I/5 - R/9")
    assert_allclose(el.simulate(model, [99, 1, 0], 500).y.sum(axis=0), 100, rtol=1e-13)


def test_a_history_without_the_first_cases_never_removes_them():
    model = el.Model("S' = -F(t); I' = F(t) - F(t - 4); R' = F(t - 4); F = 0.0005 S I")
    sol = el.simulate(model, (990, 10, 0), 3000, history=(1000, 0, 0))
    assert sol["I"][-1] == pytest.approx(10, rel=1e-3)
    assert len(sol.t) < 3000


def test_a_chain_of_empty_stages_fills_with_relative_accuracy():
    model = el.Model("x0' = -x0\n" + "\n".join(f"x{k}' = x{k - 1} - x{k}" for k in range(1, 15)))
    sol = el.simulate(model, [1] + [0] * 14, 30)
    for t in (1, 30):
        assert_allclose(sol(t), poisson.pmf(np.arange(15), t), rtol=1e-6)
    assert len(sol.t) < 3000


@pytest.mark.parametrize(
    ("text", "start", "exact"),
    [
        ("x' = cos(t)", [0], math.sin(20)),
        ("x' = sqrt(t)", [0], 20**1.5 / 1.5),
        ("x' = t^7", [0], 20**8 / 8),
        ("x' = sqrt(max(t - 4, 0))", [0], 64 / 1.5),
        ("x' = y; y' = -x", [0, 1], math.sin(20)),
        ("x' = 0", [0], 0),
    ],
)
def test_states_that_start_at_zero_or_cross_it(text, start, exact):
    sol = el.simulate(el.Model(text), start, 20, warn_negative=False)
    assert sol["x"][-1] == pytest.approx(exact, rel=2e-7)
    assert len(sol.t) < 3000


def test_a_state_lost_in_rounding_does_not_crawl():
    sol = el.simulate(el.Model("x' = y - 0.3 - x; y' = 0.21 - 0.7 y"), [1, 1], 2000)
    assert abs(sol["x"][-1]) < 1e-14
    assert len(sol.t) < 5000


@pytest.mark.parametrize("incidence", ["2 (1 - exp(-I))", "2 log(1 + I)"])
def test_saturating_incidence_keeps_its_digits_when_infection_is_rare(incidence):
    sol = el.simulate(el.Model(f"I' = {incidence} - I"), [1e-40], 30)
    assert sol["I"][-1] == pytest.approx(1e-40 * math.exp(30), rel=1e-6, abs=0)


@pytest.mark.parametrize("inflow", [0, 0.01])
def test_a_term_that_acts_only_next_to_zero_is_not_stepped_over(inflow):
    sol = el.simulate(el.Model(f"I' = {inflow} - I/(I + 1e-9)"), [1], 5)
    assert sol["I"].min() >= 0
    assert sol["I"][-1] == pytest.approx(1e-9 * inflow / (1 - inflow), rel=1e-6, abs=1e-280)


def test_a_narrow_smooth_pulse_is_not_stepped_over():
    sol = el.simulate(el.Model("x' = exp(-((t - 613)/0.2)^2)"), [1], 1000)
    assert sol["x"][-1] == pytest.approx(1 + 0.2 * math.sqrt(math.pi), rel=1e-7)


@pytest.mark.parametrize("edge", [-0.5, -1 / 3])
def test_a_history_with_a_jump(edge):
    sol = el.simulate(LINEAR, [0], 1, history=lambda t: {"x": -3.0 if t > edge else 0.0})
    assert sol["x"][-1] == pytest.approx(-3 * edge, rel=1e-12)


def test_one_solution_is_the_history_of_the_next():
    model = paper_model("setiawan_2016", PAPERS["setiawan_2016"]["run"])
    whole, first = (el.simulate(model, [15, 3, 0.4], end) for end in (100, 6))
    second = el.simulate(model, first(6), 94, history=lambda t: first(6 + t))
    assert_allclose(second(94), whole(100), rtol=1e-6)


def test_random_delay_models_agree_with_the_method_of_steps_in_scipy():
    model = el.Model("S' = a - b S I(t - tau) - a S; I' = b S I(t - tau) - I", {"a": 1, "b": 1, "tau": 1})
    rng = np.random.default_rng(1)
    for a, b, tau, *start in rng.uniform([0.01, 0.5, 0.05, 0.1, 0.01], [1, 8, 3, 1, 1], (8, 5)):
        past, state = (lambda t, start=start: start), start
        for k in range(8):

            def rhs(t, y, a=a, b=b, tau=tau, past=past):
                new = b * y[0] * past(t - tau)[1]
                return [a - new - a * y[0], new - y[1]]

            leg = solve_ivp(
                rhs, (k * tau, (k + 1) * tau), state, "DOP853", dense_output=True, rtol=1e-11, atol=1e-14
            )
            past, state = leg.sol, leg.y[:, -1]
        assert_allclose(
            el.simulate(model.with_params(a=a, b=b, tau=tau), start, 8 * tau).y[:, -1], state, rtol=2e-7
        )


def test_the_coefficients_meet_the_order_conditions():
    """Butcher's conditions, one for each rooted tree: order 5 at a step's end, and 4 inside it."""
    A, q, eps = np.column_stack([stepper.TABLEAU, np.zeros(7)]), stepper.QUARTIC, np.finfo(float).eps
    # A tree's order, its density, the weight of each stage, and that weight if nothing cancelled.
    trees = [(1, 1, np.ones(7), np.ones(7))]
    for order in range(2, 6):  # every tree is a smaller one with another joined to its root
        trees += [
            (order, order * g / m * h, u * (A @ v), size * (abs(A) @ other))
            for (m, g, u, size), (n, h, v, other) in itertools.product(trees, repeat=2)
            if m + n == order
        ]
    first, last, b = np.eye(7)[0], np.eye(7)[6], A[6]
    dense = [first, 3 * b - 2 * first - last + q, first + last - 2 * b - 2 * q, q]
    assert (abs(A.sum(axis=1) - stepper.NODES) <= eps * abs(A).sum(axis=1)).all()
    for order, density, weights, size in trees:
        wanted = [(b, 1)]
        if order < 5:
            wanted += [(stepper.ERROR, 0), *((row, power == order) for power, row in enumerate(dense, 1))]
        for row, value in wanted:
            assert abs(row @ weights - value / density) <= 4 * eps * abs(row) @ size
