"""The units that programs print after a number, as multiples of seconds, bytes or a plain count."""

import re
from typing import NamedTuple

SECONDS = "s"


class Unit(NamedTuple):
    factor: float
    base: str  # empty for a plain count


_TIMES = {
    1e-12: "ps picosecond",
    1e-9: "ns nsec nano nanosec nanosecond",
    1e-6: "us µs μs usec µsec μsec micro microsec microsecond",
    1e-3: "ms msec milli millisec millisecond",
    1.0: "s sec second",
    60.0: "min minute",
    3600.0: "h hr hour",
    86400.0: "day",
}
_TIME_WORDS = {
    spelling: factor
    for factor, words in _TIMES.items()
    for word in words.split()
    for spelling in (word, word + "s" * (len(word) > 2 or word == "hr"))
}
_ATTACHED_TIMES = {"m": 60.0, "d": 86400.0}  # after a space, these are more often something else
_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "thousand": 1e3, "million": 1e6, "billion": 1e9}
_PREFIXED = re.compile(
    r"(?:(?P<prefix>kilo|mega|giga|tera|[kmgtp])(?P<binary>i)?)?(?P<base>b|bytes?|bits?|bps|hz|flops?|i?ops|[pqr]ps)?",
    re.IGNORECASE,
)
_COUNTED = re.compile(r"([kKMG])(?:req|msg|tok|token|it|iter|item|row|elem|sample|event|cycle|node|pixel|[Hh]ash)e?s?")
# These are not converted, but a run in km must not be compared with one in m.
_PHYSICAL = re.compile(r"[pnuµμmckMG]?(?:m|g|Wh?|J|V|A|Pa|[lL])")


def unit_of(word: str, *, attached: bool) -> Unit | None:
    """None if the word is no unit. Whatever is `attached` to a number is one, known or not."""
    if (factor := _TIME_WORDS.get(word.lower() if len(word) > 1 else word)) is not None:
        return Unit(factor, SECONDS)
    if attached and word in _ATTACHED_TIMES:
        return Unit(_ATTACHED_TIMES[word], SECONDS)
    if word in _MULTIPLES:
        return Unit(_MULTIPLES[word], "")
    if counted := _COUNTED.fullmatch(word):
        return Unit(_MULTIPLES[counted[1]], "")
    if (found := _PREFIXED.fullmatch(word)) and (found["base"] or found["binary"]):
        power = "kmgtp".index(found["prefix"][0].lower()) + 1 if found["prefix"] else 0
        return Unit((1024.0 if found["binary"] else 1000.0) ** power, _base_name(found["base"] or "B"))
    return Unit(1.0, word) if attached or word == "%" or _PHYSICAL.fullmatch(word) else None


def _base_name(base: str) -> str:
    if base in ("B", "b"):
        return base
    return {"byte": "B", "bytes": "B", "bits": "bit", "hz": "Hz", "flops": "flop"}.get(base.lower(), base.lower())
