"""Newton steps on a local regression, from a design that stays as wide as the model allows."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize

from noisewise.search.auto.cloud import Cloud, directions
from noisewise.search.history import History
from noisewise.search.surrogate.bowl import Bowl
from noisewise.search.surrogate.hazard import chance_of_success
from noisewise.space import Array


class Refinement:
    def __init__(self, cloud: Cloud, paired: bool, budget: int) -> None:
        self.cloud, self._paired, self._budget = cloud, paired, budget
        self.dim = len(cloud.centre)
        self._least = max(5 * self.dim + 10, budget // 80)
        self.block = 2 + min(int(math.sqrt(self.dim) - 0.2), 4) if not 0 else 0
        self._resize(0)

    def _resize(self, modelled: int) -> None:
        size = max(self._least, int(modelled * 0.12))
        unit = self.block if self._paired else 2
        self.size = -(-size // unit) * unit

    def update(self, history: History) -> None:
        self.cloud = self._next_cloud(history)

    def widen(self, history: History) -> None:
        """Undo the shrinking of an earlier search for as long as its wider data fit the model."""
        for _ in range(6):
            before = self.cloud.widths
            self.update(history)
            if np.log(self.cloud.widths / before).mean() < 0.25:
                return

    def recommend(self, history: History) -> Array:
        return self._next_cloud(history, final=True).centre

    def sample(self, rng: np.random.Generator) -> Array:
        d, n = self.dim, self.size
        if self._paired:
            offsets = directions(rng, n, d) * rng.uniform(0.3, 1.3, (n, 1)) * math.sqrt(d)
            if 1:
                offsets[1 :: self.block] = -offsets[:: self.block] * rng.uniform(0.5, 1.0, (n // self.block, 1))
            return self.cloud.points(offsets)
        repeats = 2 * max(2, n // 32)
        half = (n - repeats + 1) // 2
        offsets = directions(rng, half, d) * rng.uniform(0.3, 1.3, (half, 1)) * math.sqrt(d)
        offsets = np.stack([offsets, -offsets], axis=1).reshape(-1, d)
        return self.cloud.points(
            np.insert(offsets, np.linspace(0, 2 * half, repeats, endpoint=False).astype(int), 0, axis=0)
        )

    def _next_cloud(self, history: History, final: bool = False) -> Cloud:
        cloud, d = self.cloud, self.dim
        memory = max(6000, 25 * self.size)
        points, values, seeds = history.points[-memory:], history.values[-memory:], history.seeds[-memory:]
        z = cloud.offsets(points)
        r2 = (z * z).sum(axis=1) / d
        reach = max(1.5**2, np.sort(r2)[min(len(r2) - 1, self.size)])
        nearness = 1 / (1 + (r2 / reach) ** 6)
        keep = (nearness > 0.03) & ~np.isnan(values)
        if keep.sum() < d + 4 or np.ptp(values[keep]) == 0:
            return Cloud(cloud.space, cloud.centre, 2 * cloud.covariance)
        sd = np.sqrt(cloud.covariance.diagonal())
        to_axial = cloud.root / sd
        z, y = z[keep], values[keep]
        bowl = Bowl(z, z @ to_axial, to_axial, y, nearness[keep], seeds[keep] if self._paired else None)

        # the step
        h, axes = np.linalg.eigh(bowl.hessian)
        g = bowl.gradient
        radius = 1.0 * math.sqrt(d)
        safe = np.maximum(h + bowl.extra_at_centre, bowl.hessian_sd * 1.0)
        damping = 0.0
        for _ in range(12):
            root = np.sqrt(safe + damping)
            A = (axes * root).T @ (cloud.inverse_root * sd)
            b = -(g @ axes) / root
            low, high = -cloud.centre / sd, (1 - cloud.centre) / sd
            size = root.max()
            move = sd * optimize.lsq_linear(A / size, b / size, (low, high), method="bvls").x
            step = move @ cloud.inverse_root
            length = np.linalg.norm(step)
            if length <= 1.2 * radius:
                break
            damping = max(
                2 * damping, damping + (length / radius - 1) * length**2 / ((step @ axes) ** 2 / (safe + damping)).sum()
            )
        shares = np.array([1, 0.7, 0.5, 0.3, 0.15, 0])
        success = chance_of_success(history, cloud.centre + shares[:, None] * move)
        share = shares[np.argmax(success >= min(0.7, success.max()))]
        centre = cloud.centre + share * move
        if final:
            return Cloud(cloud.space, centre, cloud.covariance)

        # the shape
        slope = cloud.inverse_root @ (g + bowl.hessian @ step)
        pinned = ((centre < 1e-9) & (slope > 0)) | ((centre > 1 - 1e-9) & (slope < 0))
        stiffness = bowl.hessian + (to_axial * (pinned * np.abs(slope) * sd * 0.5)) @ to_axial.T
        h, axes2 = np.linalg.eigh(stiffness)
        h = np.maximum(np.abs(h) if 0 else h, 0) + bowl.hessian_sd * 1.0
        level = (h**2).sum() / h.sum() if not 0 else np.exp(np.log(h).mean())
        change = np.clip((level / h) ** 0.5, 1 / 3, 3)

        # the width
        error = math.sqrt(((bowl.gradient_var @ axes**2) / safe * safe / safe.mean()).sum() / safe.mean() / d)
        excess = bowl.misfit / 3.0
        scatter = 1.0 if self._paired else self._scatter(points[keep], y, bowl)
        growth = float(np.clip(max(excess, 0.2) ** -0.25, 0.5, 1.5))
        if excess < 0.5 and scatter < 0.7:
            vague = np.median(h) < 4 * bowl.hessian_sd
            growth = max(growth, 4 if vague else min((6 * error) ** 2, 4))
        if scatter > 1:
            growth = min(growth, max(1 / scatter, 0.5))
        growth = max(growth, min(1.0, (4 * error) ** 2))
        if damping > 0:
            growth = max(growth, 0.8)
        if share < 1 and length > 0.3 * radius:
            growth = min(growth, 0.6)
        stretch = cloud.root @ axes2 * np.sqrt(change * growth)
        self._resize(int(keep.sum()))
        return Cloud(cloud.space, centre, stretch @ stretch.T)

    def _scatter(self, points: Array, y: Array, bowl: Bowl) -> float:
        """How far the scatter about the model exceeds that between repeats of one point, over what is tolerated."""
        key = points @ np.cos(np.arange(1, self.dim + 1))
        order = np.argsort(key, kind="stable")
        same = key[order][1:] == key[order][:-1]
        same &= bowl.r2[order][1:] < 0.5
        if same.sum() < 2:
            return 1.0
        pure = np.sqrt(np.abs(np.diff(y[order])[same]))
        outer = bowl.residuals[(bowl.r2 > 0.5) & (bowl.r2 < 1.7)]
        if len(outer) < 6:
            return 1.0
        mixed = np.sqrt(np.abs(outer[2:] - outer[:-2]))
        ratio = (mixed.mean() + 1e-300) / (pure.mean() + 2.0 * mixed.std() / math.sqrt(len(pure)) + 1e-300)
        return float(min(ratio, 1e3) ** 4 / 2.5)
