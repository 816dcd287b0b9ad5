"""The arguments of `fit`, once checked."""

from dataclasses import dataclass

from noisewise.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    dictionary: Array
    processes: int
    order: int
    decay: float | Array | None
    noise: float | None
    noise_order: int | None
    mean: bool
    method: str
    starts: int
    seed: int
