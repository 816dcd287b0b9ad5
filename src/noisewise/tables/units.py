"""Units, in cells and in the names of columns."""

import re
from functools import lru_cache
from typing import NamedTuple

from noisewise.tables.cells import plain


class Unit(NamedTuple):
    """In the first unit of its `kind`, a number is `number * factor + offset`."""

    kind: str
    factor: float = 1.0
    offset: float = 0.0


_PREFIXES = {"": 1, "p": 1e-12, "n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6, "G": 1e9}
_PREFIXED = {  # by kind
    **{symbol: [symbol] for symbol in ("s", "g", "m", "mol", "Pa", "V", "A", "W", "Hz", "J", "N", "Ω")},
    "L": ["L", "l"],
    "M": ["M", "mol/L", "mol/l"],
}
_SPELLED = {  # in which case does not count
    "sec secs second seconds sek": Unit("s"),
    "min mins minute minutes minuten minutos minuti мин 分 分钟": Unit("s", 60),
    "h hr hrs hour hours stunden heures horas ore ч 小时 時間": Unit("s", 3600),
    "d day days tage jours días": Unit("s", 86400),
    "°c degc oc celsius °с": Unit("°C"),
    "°f degf": Unit("°C", 5 / 9, -160 / 9),
    "bar": Unit("Pa", 1e5),
    "mbar hpa": Unit("Pa", 100),
    "atm": Unit("Pa", 101325),
    "psi": Unit("Pa", 6894.757),
    "ml": Unit("L", 1e-3),
    "eq equiv äq equivalents": Unit("equiv"),
    "rpm u/min 1/min tr/min": Unit("rpm"),
    "% pct percent": Unit("%"),
    "$ usd": Unit("$"),
    "€ eur": Unit("€"),
    "£ gbp": Unit("£"),
    **{word: Unit(word) for word in ("mol%", "wt%", "vol%", "ppm", "ppb", "°", "¥", "₹", "db", "au")},
}
_KNOWN = {
    **{
        prefix + symbol: Unit(kind, factor)
        for kind, symbols in _PREFIXED.items()
        for symbol in symbols
        for prefix, factor in _PREFIXES.items()
    },
    **{f"{prefix}B": Unit("B", 1000.0**power) for power, prefix in enumerate(["", *"kMGT"])},
    **{f"{prefix}iB": Unit("B", 1024.0**power) for power, prefix in enumerate("KMGT", 1)},
    "KB": Unit("B", 1000),
    "C": Unit("°C"),
    "K": Unit("°C", 1, -273.15),
}
_IN_ANY_CASE = {word: unit for words, unit in _SPELLED.items() for word in words.split()}
_AFTER_NAME = re.compile(r"(.*?\S)\s*(?:[(\[]([^()\[\]]+)[)\]]|(?:\s/|,|\sin)\s+(\S+))")


@lru_cache(maxsize=1024)
def known_unit(text: str) -> Unit | None:
    text = plain(text).replace(" ", "").replace(".", "")
    unit = _KNOWN.get(text) or _IN_ANY_CASE.get(text.lower())
    parts = re.split("[/·]", re.sub(r"\^?-?\d", "", text))
    if unit is None and parts != [text] and all(part in _KNOWN or part.lower() in _IN_ANY_CASE for part in parts):
        return Unit(text)  # such as mg/mL, which is converted to nothing else
    return unit


def unit_of(text: str) -> Unit:
    """An unknown unit is a kind of its own."""
    return known_unit(text) or Unit(text.casefold())


def converted(number: float, old: Unit, new: Unit) -> float:
    """Rounded, so that 0.1 h and 6 min are the same setting."""
    return number if old == new else float(f"{(number * old.factor + old.offset - new.offset) / new.factor:.12g}")


def name_and_unit(heading: str) -> tuple[str, str]:
    """Splits `Time (min)`, `time / min` and `time_min`. In `minutes`, the name is the unit too."""
    text = " ".join(plain(heading).split())
    if found := _AFTER_NAME.fullmatch(text):
        return found[1], (found[2] or found[3]).strip()
    if text.startswith("%") or text.endswith("%"):
        return text.strip("%_ ") or text, "%"
    # `yield N` is a count, and `yield A` a repeat.
    if (found := re.fullmatch(r"(.+)[ _/](\S+)", text)) and known_unit(found[2]) and found[2] not in ("N", "A"):
        return found[1], found[2]
    return text, text if len(text) > 1 and known_unit(text) else ""
