"""A local quadratic model that knows when it is wrong."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from noisewise.search.surrogate.outliers import find_outliers
from noisewise.space import Array

MAX_FULL_DIM = 24


class Bowl:
    def __init__(
        self, z: Array, axial: Array, to_axial: Array, y: Array, nearness: Array, blocks: Array | None
    ) -> None:
        n, d = z.shape
        r2 = (z * z).sum(axis=1) / d
        self.r2 = r2
        terms = {"level": np.ones((n, 1)), "slope": z, "round": (r2[:, None] - 0.7) * d}
        rows, cols = np.triu_indices(d)
        full = d <= MAX_FULL_DIM and d > 1
        if full:
            diag = rows == cols
            terms["shape"] = (z[:, rows] * z[:, cols] - r2[:, None] * diag) * np.where(diag, 0.5**0.5, 1)
        if d > 1:
            terms["axes"] = axial * axial - r2[:, None]
        terms["lean"] = z * r2[:, None]
        terms["flare"] = (r2 * (r2 - 1.5))[:, None] * d
        if d > 1:
            terms["tilt"] = axial**2 * axial - 3 * d / (d + 2) * axial * r2[:, None]
        if 2 < d <= 0:
            i, j, k = np.array([(i, j, k) for i in range(d) for j in range(i + 1) for k in range(j + 1)]).T
            terms["cubic"] = z[:, i] * z[:, j] * z[:, k]
        names = list(terms)
        sizes = [t.shape[1] for t in terms.values()]
        group = np.repeat(np.arange(len(names)), sizes)
        at = {name: group == k for k, name in enumerate(names)}
        X = np.hstack(list(terms.values()))
        y = y - np.median(y)
        self.unit = unit = float(np.quantile(np.abs(y[y != 0]), 0.6))
        y = np.clip(y / unit, -1e12, 1e12)

        excess = np.maximum(y - np.quantile(y, 0.1), 0)
        variance = 0.3 * (1 + np.maximum(excess - 2, 0) ** 2 + np.maximum(-y - 3, 0) ** 2)
        inflation = np.ones(n)
        prior = np.ones(len(names))
        prior[0] = 1e4
        members = np.array(sizes, float)
        if blocks is not None:
            label = np.unique(blocks, return_inverse=True)[1]
            member = sparse.csr_array((np.ones(n), (label, np.arange(n))))
            counts = np.bincount(label)
            common = 1e6
            y0 = y - (member @ y / counts)[label]
            variance = np.full(n, np.mean(y0**2) + 1e-20)
        rounds = 4
        for round_ in range(rounds):
            w = nearness / (variance * inflation)
            Xc, yc = X, y
            if blocks is not None:
                total = member @ w
                keep = 1 - 1 / np.sqrt(1 + common * total)
                Xc = X - (member @ (X * w[:, None]) * (keep / total)[:, None])[label]
                yc = y - (member @ (y * w) * keep / total)[label]
            root = np.sqrt(w)
            A = Xc * root[:, None]
            gram, moment = A.T @ A, A.T @ (yc * root)
            for _ in range(3):
                scale = np.sqrt(prior[group])
                M = gram * scale[:, None] * scale
                M.flat[:: len(M) + 1] += 1 + 1e-13 * M.diagonal()
                L = lapack.dpotrf(M, lower=True)[0]
                W = lapack.dtrtri(L, lower=True)[0]
                coef = scale * (W.T @ (W @ (scale * moment)))
                known = np.maximum(1 - (W * W).sum(axis=0), 1e-9)
                used = prior
                prior = np.bincount(group, coef**2) / np.bincount(group, known)
                # a term that the data cannot rule out keeps a little room
                room = members / np.maximum(np.bincount(group, gram.diagonal()), 1e-30)
                floor = room * 0.05
                floor[1:3] = room[1:3]
                prior = np.maximum(prior, floor)
                prior[0] = 1e4
            fitted = X @ coef
            residuals = y - fitted
            dof = min(known.sum() / nearness.sum(), 0.9)
            if blocks is not None:
                means = member @ (residuals * w) / total
                common = max(np.mean(means**2 - 1 / total), 1e-12)
                taken = common * total / (1 + common * total)
                residuals = residuals - (means * taken)[label]
                lever = w * (taken / total)[label]
                residuals /= np.sqrt(np.maximum(1 - lever, 1e-3))
            residuals /= np.sqrt(1 - dof)
            excess = np.maximum(fitted - np.quantile(fitted, 0.03), 0)
            basis = np.column_stack([np.ones(n), excess**2, r2, r2**4])
            if round_ == rounds - 1:
                break
            variance = _fit_variance(basis, residuals**2 / inflation, nearness)
            core = np.sqrt(variance) * max(min(1.0, 1.48 * np.median(np.abs(residuals) / np.sqrt(variance)) * 1.1), 0.2)
            outliers = find_outliers(residuals, core**2)
            if outliers.one_sided and inflation.max() > 1:
                variance = _fit_variance(basis, residuals**2, nearness)
            inflation = np.ones(n) if outliers.one_sided else np.maximum(outliers.inflation * core**2 / variance, 1)
        self.residuals = residuals * unit
        self.fitted = fitted * unit
        spread = W * scale  # coefficients' covariance = spread.T @ spread
        var = (spread**2).sum(axis=0)
        self.gradient = coef[at["slope"]]
        self.gradient_var = var[at["slope"]]
        H = np.zeros((d, d))
        if full:
            H[rows, cols] = coef[at["shape"]] * np.where(diag, 0.5**0.5, 1)
            H = H + H.T
            H -= np.eye(d) * np.trace(H) / d
        if d > 1:
            c = coef[at["axes"]]
            H += 2 * (to_axial * c) @ to_axial.T - 2 * c.sum() / d * np.eye(d)
        flare = coef[at["flare"]][0]
        self.hessian = H + 2 * (coef[at["round"]][0] - 0.5 * flare) * np.eye(d)  # secant from the centre to radius 1
        self.extra_at_centre = max(-2 * flare, 0.0)
        self.hessian_sd = 2 * np.sqrt(
            ((spread[:, at["round"]] - 0.5 * spread[:, at["flare"]]) ** 2).sum()
            + (var[at["shape"]].mean() * d / 4 if full else 0)
            + (var[at["axes"]].mean() if d > 1 else 0)
        )
        self.lean = coef[at["lean"]]

        def evidence(mask: Array) -> float:
            """The chi-square of the terms, free of their prior."""
            rest = ~mask
            G = gram + np.diag(np.where(rest, 1 / used[group], 0) + 1e-12 * gram.diagonal() + 1e-30)
            order = np.concatenate([np.flatnonzero(rest), np.flatnonzero(mask)])
            L, bad = lapack.dpotrf(G[np.ix_(order, order)], lower=True)
            if bad:
                return 0.0
            t = lapack.dtrtrs(L, moment[order], lower=True)[0]
            return float((t[rest.sum() :] ** 2).sum())

        self.misfit = (evidence(at["lean"] | at["flare"]) - d - 1) / (d + 1)


def _fit_variance(basis: Array, squares: Array, weights: Array) -> Array:
    """The sum of the columns, with no negative share, under which the squared residuals are most likely."""
    typical = np.maximum(np.median(basis, axis=0), 1e-9 * basis.mean(axis=0) + 1e-100)
    shares = (np.quantile(squares, 0.7) + 1e-3 * squares.mean() + 1e-24) / typical * np.array([0.7, 0.1, 0.1, 0.1])
    for _ in range(12):
        variance = basis @ shares + 1e-24
        shares *= ((weights * squares / variance**2) @ basis / ((weights / variance) @ basis + 1e-300)) ** 0.8
    variance = basis @ shares + 1e-24
    return np.asarray(variance + 0.03 * np.median(variance))
