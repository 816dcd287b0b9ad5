"""Lets a result explain itself without knowing the layers that model it and write its page.

As with `plots.py`, the package's root fills the socket.
"""

from collections.abc import Callable
from typing import Any

explain: Callable[..., Any]  # a result and its space, to their Explanation
write_report: Callable[..., None]  # a result and a path
