"""`identify` with no settings on systems whose gain is known, and what the checks say of right and wrong models.

    python benchmarks/approximation/identification.py {chosen,errors,checks} [--runs 100] [--samples 500]
    python benchmarks/approximation/identification.py furnace --file gas-furnace.csv

`furnace` takes Box and Jenkins's series J, with a header and the input first. It and `chosen` need statsmodels.
"""

import argparse
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyadd
from scipy import signal

from noisewise.approximation import PredictionError, identify


def system(rng, samples, *, a=(0.8,), b=(0, 1.0), noise=((1,), (1,)), control=0.0, slow_input=False):
    """y = (b / a)·u + noise, under the controller u = r − control·y."""
    poles = np.r_[1, -np.array(a)]
    reference = rng.standard_normal(samples + 200)
    if slow_input:
        reference = np.repeat(np.sign(reference), 20)[: samples + 200]
    disturbance = signal.lfilter(*noise, rng.standard_normal(samples + 200))
    closed = polyadd(poles, control * np.array(b))
    y = signal.lfilter(b, closed, reference) + signal.lfilter(poles, closed, disturbance)
    return (reference - control * y)[200:] + 10, y[200:] + 300, sum(b) / poles.sum()


TRUE = {"a": 0.8, "b": 1.0}
SLOW = (1,), (1, -0.9)
SYSTEMS = {
    "white noise on the output": {},
    "slow noise, steps in the input": {"noise": SLOW, "slow_input": True},
    "slow noise, feedback": {"noise": ((2,), (1, -0.95)), "control": 0.6},
    "slow noise, weak feedback": {"noise": SLOW, "control": 0.05},
}


def drawn_filter(rng):
    """One to three poles, real or a damped pair, and one to three terms after a delay of 1 to 5."""
    poles = rng.uniform(0.2, 0.92, rng.integers(1, 4)).astype(complex)
    if len(poles) > 1 and rng.random() < 0.5:
        poles[:2] = poles[0] * np.exp(np.array([1j, -1j]) * rng.uniform(0.2, 1.2))
    b = np.r_[np.zeros(rng.integers(1, 6)), 1, rng.uniform(-0.4, 1, rng.integers(3))]
    a = np.poly(poles).real
    return b / np.linalg.norm(signal.lfilter(b, a, np.eye(1, 200)[0])), a


def drawn(rng, samples, *, inputs=1, feedback=False, steps=False, wander=0.0, tail=None, late=0, at_once=False):
    """A random system with ARMA(1, 1) noise of 0.2 to 1 times the signal: its inputs, output and first input's gain."""
    length, (b, a) = samples + 300, drawn_filter(rng)
    b = np.trim_zeros(b, "f") if at_once else np.r_[np.zeros(late), b]
    if tail:  # a slow second path: the share that it adds to the gain, and its pole
        share, pole = tail
        b = polyadd(np.convolve(b, [1, -pole]), np.r_[0, a] * (1 - pole) * share * b.sum() / a.sum())
        a = np.convolve(a, [1, -pole])
    u = rng.standard_normal((length, inputs)) + rng.standard_normal((length, 1)) * (inputs > 1)
    if steps:
        u = np.repeat(np.sign(u), 15, axis=0)[:length]
    noise = signal.lfilter([1, rng.uniform(-0.5, 0.8)], [1, -rng.uniform(0, 0.95)], rng.standard_normal(length))
    rest = noise / noise.std() * rng.uniform(0.2, 1) + wander * np.cumsum(rng.standard_normal(length))
    rest += sum(signal.lfilter(*drawn_filter(rng), other) for other in u.T[1:])
    control = 1.0 * feedback
    while np.abs(np.roots(closed := polyadd(a, control * b))).max() > 0.975 and control:
        control *= 0.8
    y = signal.lfilter(b, closed, u[:, 0]) + signal.lfilter(a, closed, rest)
    u[:, 0] -= control * y
    return u[300:] + 10, y[300:] + 300, b.sum() / a.sum()


KINDS = {
    "open loop": {},
    "steps in the input": {"steps": True},
    "feedback": {"feedback": True},
    "two inputs": {"inputs": 2},
    "two inputs, feedback": {"inputs": 2, "feedback": True},
    "a level that wanders": {"wander": 0.1, "steps": True},
    "a slow tail with a third of the gain": {"tail": (0.5, 0.97)},
    "the same tail, steps": {"tail": (0.5, 0.97), "steps": True},
    "a tail that takes back 40%": {"tail": (-0.4, 0.96)},
    "a tail past the horizon": {"tail": (0.5, 0.99)},
    "a delay of over 30": {"late": 30},
    "no delay, steps": {"at_once": True, "steps": True},
}


def ardl(u, y, causal):
    """The first input's gain in statsmodels' ARDL model with orders by BIC, and the delta method's interval."""
    from statsmodels.tsa.ardl import ARDL, ardl_select_order

    chosen = ardl_select_order(y, 5, u, 7, ic="bic", causal=causal).model
    fit = ARDL(y, chosen.ar_lags, u, {0: [1], **chosen.dl_lags}, causal=causal).fit()
    own, first = (np.char.startswith(fit.model.exog_names, name) for name in ("y.", "x0."))
    bottom = 1 - fit.params @ own
    gain = fit.params @ first / bottom
    slope = (first + gain * own) / bottom
    return gain + np.array([0, -1.96, 1.96]) * np.sqrt(slope @ fit.cov_params() @ slope)


def chosen(seeds, samples, only):
    """An estimate is far off if it misses by twice the interval's arm, which is four standard errors."""
    columns = "Identified", "Then holds", "Identified and far off", "Width", "Error", "ARDL holds", "ARDL's error"
    print(f"| Systems | {' | '.join(columns)} |\n|---{'|---' * len(columns)}|")
    for name in only:
        rows, kind = [], KINDS[name]
        for seed in seeds:
            u, y, truth = drawn(np.random.default_rng(seed), samples, **kind)
            fit = identify(u, y)
            peer = ardl(u, y, causal="at_once" not in kind)
            rows.append([fit.identified, *np.r_[fit.gain[0], fit.gain_ci[0], peer] / truth])
        identified, gain, low, high, theirs, *ends = np.transpose(rows)
        holds = np.mean(((low <= 1) & (high >= 1))[identified > 0]) if identified.any() else np.nan
        far = np.mean((2 * low - gain > 1) | (2 * high - gain < 1))
        errors = np.nanmedian(np.abs([gain - 1, theirs - 1]), axis=1)
        width = np.nanmedian(np.where(identified, high - low, np.inf))
        cells = identified.mean(), holds, far, width, errors[0], np.mean((ends[0] <= 1) & (ends[1] >= 1)), errors[1]
        print(f"| {name} | {' | '.join(f'{cell:.0%}'.replace('nan%', '–') for cell in cells)} |", flush=True)


def errors(seeds, samples):
    """With the true orders given. The interval is 1.96 standard errors to each side."""
    print("| System | a holds | b holds |\n|---|---|---|")
    for name, kind in SYSTEMS.items():
        held = []
        for rng in map(np.random.default_rng, seeds):
            model = {"model": "bj", "noise": 1} if kind else {"model": "oe"}
            fit = identify(*system(rng, samples, **kind)[:2], poles=1, terms=1, delay=1, **model)
            held.append([abs(getattr(fit, part)[0] - true) < 1.96 * fit.errors[part][0] for part, true in TRUE.items()])
        print(f"| {name} | {' | '.join(f'{share:.0%}' for share in np.mean(held, axis=0))} |", flush=True)


def checks(seeds, samples):
    white, steps, loop, weak = SYSTEMS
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
        for rng in map(np.random.default_rng, seeds):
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
    parser.add_argument("study", choices=["chosen", "errors", "checks", "furnace"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--only", nargs="+", choices=KINDS, default=list(KINDS), help="rows of `chosen`")
    parser.add_argument("--file", default="gas-furnace.csv")
    args = parser.parse_args()
    if args.study == "furnace":
        furnace(args.file)
    else:
        {"chosen": partial(chosen, only=args.only), "errors": errors, "checks": checks}[args.study](
            range(args.first_seed, args.first_seed + args.runs), args.samples
        )
