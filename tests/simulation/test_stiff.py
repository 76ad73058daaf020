"""Stiff models get an answer in few steps."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import epilab as el


def test_rates_1e4_apart():
    model = el.Model("x' = 1e4 (y - x); y' = x - 1.01 y")
    sol = el.simulate(model, [0, 1], 1000)
    for t in (1e-4, 1, 333, 1000):
        assert_allclose(sol(t), expm(np.array([[-1e4, 1e4], [1, -1.01]]) * t) @ [0, 1], rtol=1e-6)
    assert len(sol.t) < 50_000


def test_robertsons_reactions():
    def rhs(t, y):
        first, second = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-first, first - second, second]

    model = el.Model("x' = -u; y' = u - 3e7 y^2; z' = 3e7 y^2; u = 0.04 x - 1e4 y z")
    times = np.logspace(-3, 8, 12)
    expected = solve_ivp(rhs, (0, 1e8), [1, 0, 0], "LSODA", times, rtol=1e-11, atol=1e-22).y
    assert_allclose(el.simulate(model, [1, 0, 0], 1e8)(times), expected, rtol=1e-6)


@pytest.mark.parametrize("rate", [1e8, 1e11])
def test_a_fast_state_is_accurate_between_implicit_steps(rate):
    sol = el.simulate(el.Model("x' = -k (x - 2 - sin(t)) + cos(t)", {"k": rate}), [2], 10, max_step=10)
    t = np.linspace(0, 10, 999)
    assert_allclose(sol(t)[0], 2 + np.sin(t), rtol=3e-8)


@pytest.mark.parametrize("tau", [2, 0.001, 0])
def test_stiff_delay_equations(tau):
    # x and y are both exp(-t/10).
    model = el.Model("x' = 1e6 (y - x) - x/10; y' = -exp(-tau/10) x(t - tau)/10", {"tau": tau})
    sol = el.simulate(model, [1, 1], 50, history=lambda t: [math.exp(-t / 10)] * 2)
    t = np.linspace(0, 50, 99)
    assert_allclose(sol(t), [np.exp(-t / 10)] * 2, rtol=1e-6)
    assert len(sol.t) < 40_000


@pytest.mark.parametrize("seed", [0, 1e-100])
def test_absent_and_rare_infections_are_not_swamped_by_rounding(seed):
    model = el.Model("S' = 1e6 (1 + sin(t)/2 - S) - 1e7 S I; I' = S I - I/2")
    sol = el.simulate(model, [1, seed], 2 * math.pi, max_step=1)
    assert sol["I"][-1] == pytest.approx(seed * math.exp(math.pi), rel=1e-6, abs=0)


def test_switches_and_stop_in_a_stiff_run():
    model = el.Model("x' = 1e7 (y - x); y' = 1 if 10 < t < 10.1 or t > 20 else 0")
    sol = el.simulate(model, [1, 1], 100, stop="x >= 2")
    assert sol.t[-1] == pytest.approx(20.9 + 1e-7, rel=1e-8)


def test_sliding_in_a_stiff_run():
    model = el.Model("x' = 1e6 (2 + cos(t) - x); I' = x - h; R' = h; h = 5 if I > 0 else 0")
    sol = el.simulate(model, [3, 1, 0], 3, max_step=1)
    assert_allclose(sol.y[1:, -1], [0, 7 + math.sin(3)], rtol=1e-6)
