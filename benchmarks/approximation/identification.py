"""`identify` with no settings on systems whose gain is known, and what the checks say of right and wrong models.

    python benchmarks/approximation/identification.py {chosen,checks} [--runs 100] [--samples 1000]
    python benchmarks/approximation/identification.py furnace --file gas-furnace.csv

`furnace` takes Box and Jenkins's series J, with a header and the input first, and needs statsmodels.
"""

import argparse

import numpy as np
from scipy import signal

from noisewise.approximation import PredictionError, identify


def system(rng, samples, *, a=(0.8,), b=(0, 1.0), noise=((1,), (1,)), control=0.0, slow_input=False):
    """y = (b / a)·u + noise, under the controller u = r − control·y."""
    poles = np.r_[1, -np.array(a)]
    reference = rng.standard_normal(samples + 200)
    if slow_input:
        reference = np.repeat(np.sign(reference), 20)[: samples + 200]
    disturbance = signal.lfilter(*noise, rng.standard_normal(samples + 200))
    closed = np.polynomial.polynomial.polyadd(poles, control * np.array(b))
    y = signal.lfilter(b, closed, reference) + signal.lfilter(poles, closed, disturbance)
    return (reference - control * y)[200:] + 10, y[200:] + 300, sum(b) / poles.sum()


def two_inputs(rng, samples):
    (u, y, gain), other = system(rng, samples, noise=SLOW), rng.standard_normal(samples)
    return np.column_stack([u, other]), y + signal.lfilter([0, 0, 0, -2], [1, -0.4], other), gain


SLOW = (1,), (1, -0.9)
SECOND = {"a": (1.5, -0.7), "b": (0, 0, 1, 0.5)}
SYSTEMS = {
    "white noise on the output": {},
    "slow noise, steps in the input": {"noise": SLOW, "slow_input": True},
    "slow noise, feedback": {"noise": ((2,), (1, -0.95)), "control": 0.6},
    "slow noise, weak feedback": {"noise": SLOW, "control": 0.05},
    "second-order ARMAX": {**SECOND, "noise": ((1, -1, 0.2), (1, -1.5, 0.7))},
    "second order, slow noise, feedback": {**SECOND, "noise": SLOW, "control": 0.08},
}


def chosen(runs, samples):
    print(
        "| System | Identified | The gain's interval holds | Median error of the gain | Feedback seen |\n"
        + "|---" * 5
        + "|"
    )
    for name in [*SYSTEMS, "two inputs, slow noise"]:
        rows = []
        for rng in map(np.random.default_rng, range(runs)):
            u, y, gain = system(rng, samples, **SYSTEMS[name]) if name in SYSTEMS else two_inputs(rng, samples)
            fit = identify(u, y)
            low, high = np.ravel(fit.gain_ci)[:2]
            rows.append((fit.identified, low <= gain <= high, fit.feedback, abs(np.ravel(fit.gain)[0] / gain - 1)))
        identified, held, feedback, _ = np.mean(rows, axis=0)
        print(
            f"| {name} | {identified:.0%} | {held:.0%} | {np.nanmedian(rows, axis=0)[3]:.1%} | {feedback:.0%} |",
            flush=True,
        )


def checks(runs, samples):
    white, steps, loop, weak, *_ = SYSTEMS
    cases = [
        (white, "oe", 1),
        (white, "arx", 1),
        (white, "oe", 2),
        (steps, "oe", 1),
        (loop, "oe", 1),
        (weak, "oe", 1),
        (loop, "bj", 1),
    ]
    print(
        "| System | Model | Median gain (true: 5) | Identified | Interval holds | Recursion identified |\n"
        + "|---" * 6
        + "|"
    )
    for name, model, delay in cases:
        rows, orders = [], {"poles": 1, "terms": 1, "delay": delay}
        for rng in map(np.random.default_rng, range(runs)):
            u, y, gain = system(rng, samples, **SYSTEMS[name])
            fit, passed = identify(u, y, model, noise=int(model == "bj"), **orders), np.nan
            if model != "bj":
                recursion = PredictionError(model, **orders)
                recursion.run(u, y)
                passed = recursion.identified
            rows.append((fit.gain, fit.identified, fit.gain_ci[0] <= gain <= fit.gain_ci[1], passed))
        shares = " | ".join(f"{share:.0%}".replace("nan%", "–") for share in np.mean(rows, axis=0)[1:])
        print(
            f"| {name} | `{model}`, delay {delay} | {np.nanmedian([row[0] for row in rows]):.2f} | {shares} |",
            flush=True,
        )


def furnace(path):
    from statsmodels.tsa.arima.model import ARIMA

    u, y = np.loadtxt(path, delimiter=",", skiprows=1).T
    print(fit := identify(u, y), fit.errors, fit.checks, sep="\n", end="\n\n")
    # Regression on lagged inputs with ARMA noise is a Box–Jenkins model without poles, which both can fit.
    ours = identify(u, y, "bj", poles=0, terms=6, delay=3, noise=2)
    lags = np.column_stack([np.roll(u, lag) for lag in range(3, 9)])
    theirs = ARIMA(y[8:], exog=lags[8:], order=(2, 0, 2)).fit(cov_type="oim", method_kwargs={"maxiter": 500})
    with np.printoptions(precision=3, suppress=True):
        print("b           ", ours.b, "±", ours.errors["b"])
        print("statsmodels'", theirs.params[1:7], "±", theirs.bse[1:7])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["chosen", "checks", "furnace"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--file", default="gas-furnace.csv")
    args = parser.parse_args()
    if args.study == "furnace":
        furnace(args.file)
    else:
        {"chosen": chosen, "checks": checks}[args.study](args.runs, args.samples)
