"""A setting as people read it."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def format_setting(x: Any) -> str:
    def show(value: Any) -> str:
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    if isinstance(x, Mapping):
        return ", ".join(f"{name}={show(value)}" for name, value in x.items())
    return f"[{', '.join(map(show, x))}]" if isinstance(x, np.ndarray) else show(x)
