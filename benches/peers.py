"""Times scipy, emcee and BayesicFitting for fitting.rs, and prints the figures as JSON."""

import contextlib
import json
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import BayesicFitting as bayesic
import emcee
import numpy as np
from scipy.optimize import least_squares

FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "arctan", "pi")}
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "max_nfev": 20000}


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def nist(case: dict[str, Any], start: int) -> float | None:
    """The seconds of the quickest of six settings that reach 6 digits, if any does."""
    left, right = (compile(side.strip(), "model", "eval") for side in case["formula"].split("~"))
    scope = FUNCTIONS | dict(zip(case["columns"], np.array(case["rows"]).T, strict=True))
    names = [name for name, _ in case["parameters"]]
    first, certified = (np.array([it[at] for _, it in case["parameters"]]) for at in (start, 2))
    outcome = eval(left, scope)

    def residuals(values: list[float]) -> object:
        return eval(right, scope, dict(zip(names, values, strict=True))) - outcome

    times = []
    for method in ("lm", "trf"):
        for options in ({}, TIGHT, TIGHT | {"jac": "cs"}):
            fit = partial(least_squares, residuals, first, method=method, **options)
            if np.allclose(fit().x, certified, rtol=1e-6, atol=0):
                times.append(statistics.median(timed(fit)[0] for _ in range(3)))
    return min(times, default=None)


def sample(path: str, limits: list[list[float]]) -> dict[str, float]:
    """A line has two parameters, and a Lorentzian three. All rows have one sigma."""
    x, y, sigma = np.loadtxt(path, delimiter=",", skiprows=1).T
    low, high = np.array(limits).T
    is_line = len(limits) == 2

    model = bayesic.PolynomialModel(1) if is_line else bayesic.LorentzModel()
    model.setLimits(low, high)
    errors = bayesic.GaussErrorDistribution(scale=sigma[0])
    nested = bayesic.NestedSampler(x, model, y, distribution=errors, ensemble=100, verbose=0)
    seconds, _ = timed(nested.sample)

    def log_probability(walkers: list[list[float]]) -> object:
        p = np.transpose(walkers)[..., None]
        fitted = p[0] + p[1] * x if is_line else p[0] / (1 + ((x - p[1]) / p[2]) ** 2)
        is_inside = ((low < walkers) & (walkers < high)).all(axis=1)
        return np.where(is_inside, -0.5 * (((y - fitted) / sigma) ** 2).sum(axis=1), -np.inf)

    ball = 1 + 1e-3 * np.random.default_rng(0).normal(size=(32, len(limits)))
    sampler = emcee.EnsembleSampler(32, len(limits), log_probability, vectorize=True)
    walking, _ = timed(lambda: sampler.run_mcmc(nested.parameters * ball, 6000))
    effective = 32 * 5500 / sampler.get_autocorr_time(discard=500).max()
    return {
        "seconds": seconds,
        "log_z": nested.logZ,
        "error": nested.logZprecision,
        "ess_per_second": effective / walking,
    }


def measure(task: str, path: str, limits: str = "") -> object:
    if task == "sample":
        return sample(path, json.loads(limits))
    return [nist(case, start) for case in json.loads(Path(path).read_text()) for start in (0, 1)]


if __name__ == "__main__":
    with np.errstate(all="ignore"), contextlib.redirect_stdout(sys.stderr):
        figures = measure(*sys.argv[1:])
    print(json.dumps(figures))
