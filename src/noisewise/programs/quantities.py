"""Splits a line of output into whole numbers, each with its unit."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal

from noisewise.programs.units import SECONDS, Unit, unit_of

_MINUS = "−–"
_GAPS = "_'’\u00a0\u2009\u202f"  # between groups of three digits
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_PLAIN = str.maketrans(_MINUS + _RAISED, "--0123456789-+", _GAPS)

_NUMBER = re.compile(
    rf"""
    (?:(?<![\w)\]%-])(?P<sign>[-+{_MINUS}])[$€£]?)?
    (?: (?P<iso>(?<!\w)PT(?=\d)(?:(?P<H>\d+)H)?(?:(?P<M>\d+)M)?(?:(?P<S>\d+(?:\.\d+)?)S)?(?!\w))
      | (?P<hex>0[xX][0-9a-fA-F]+(?![\w.]))
      | (?<!\d:)(?:(?P<days>\d+)(?:\ days?,\ |-)(?=\d+:\d\d:))?
        (?P<clock>\d+(?::[0-5]\d){{1,2}}(?:[.,]\d+)?)(?!\d|[.:]\d)
      | (?: (?<!\d,)(?P<grouped>[1-9]\d{{0,2}}(?:(?:,\d\d)*,\d{{3}}|(?:,\d{{3}})+)(?:\.\d+)?)(?!\d|[.,]\d)
          | (?<!\d,)(?P<comma>(?:\d+|[1-9]\d{{0,2}}(?:[.{_GAPS}]\d{{3}})+),\d+)(?!\d|[.,]\d)
          | (?P<plain>\d+(?:[{_GAPS}]\d{{3}}(?!\d))*(?:\.\d+|\.(?=[eE][-+]?\d))*|(?<![\w.])\.\d+)
        )
        (?: (?:[eE]|[dD](?=[-+])|\ ?[×x*·]\ ?10(?:\^|\*\*|(?=[{_RAISED}])))(?P<power>[-+{_MINUS}]?\d+|[{_RAISED}]+) )?
    )
    """,
    re.VERBOSE | re.ASCII,
)
_WORD = re.compile(r"(?P<gap>[ \t\u00a0\u2009\u202f]*)(?P<word>%|[^\W\d_]+)")
_RATE = re.compile(r"(?: *(?P<what>[^\W\d_]+))?(?:/| +per )(?P<per>[^\W\d_]+)\b")
_BETWEEN_PARTS = re.compile(r" ?|,? and |(?<=[a-z]{3}), ")
_LABELS = re.compile(r"[\w-]*[=:](?!\s*$)|[\d_]")  # what follows a word that names the next number
_JOINED_BEFORE = re.compile(rf"\d(?:[-+/^_'’{_MINUS}]|\*\*)$|\d[A-Za-z]+$|\d\^[-+]$|\.\d+\($")
_JOINED_AFTER = re.compile(rf"(?:[-+/^_'’{_MINUS}]|\*\*|\^[-+]|\.)?\d|[{_RAISED}]")
_DATE_BEFORE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[ T]$")
_SPACED_GROUPS = re.compile(r"[=:] *[-+]?[1-9]\d{0,2}(?: \d{3})+(?![\d.]*\d\.| \d)|(?<![\d.])[1-9]\d{0,2} 0\d\d(?!\d)")
_PLUS_MINUS = re.compile(r"[ \t(]*(?:±|\+/?-)[ \t]*")

PIECE = "is only part of something longer"


@dataclass(frozen=True)
class Quantity:
    """A number in a line. `value` is in seconds, bytes or whatever else `unit` says."""

    start: int
    digits_end: int
    end: int
    printed: float  # the number without its unit
    value: float
    unit: str = ""
    flaw: str | None = None  # why it cannot be trusted, as the end of a sentence
    commas: str | None = None  # its text, if the commas in that could also separate numbers
    in_name: bool = False  # as in x86
    is_spread: bool = False  # as after ±


def quantities(line: str) -> list[Quantity]:
    found: list[Quantity] = []
    position = 0
    while number := _NUMBER.search(line, position):
        quantity = _with_unit(line, _bare(number))
        position = quantity.end
        if found and _continues(line, found[-1], quantity):
            before = found.pop()
            part = quantity.value / (1000 if quantity.printed >= 1000 and quantity.commas else 1)  # 0m1,234s
            total = _exact_sum(before.value, math.copysign(part, before.value))
            quantity = Quantity(before.start, quantity.end, quantity.end, total, total, SECONDS)
        elif found and _PLUS_MINUS.fullmatch(line, found[-1].end, quantity.start):
            if found[-1].end == found[-1].digits_end and quantity.unit != "%":  # 12.3 ± 0.4 ms
                shared = _with_unit(line, replace(found[-1], end=quantity.digits_end))
                found[-1] = replace(found[-1], value=shared.value, unit=shared.unit)
            quantity = replace(quantity, is_spread=True)
        found.append(quantity)
    return [_judged(line, quantity) for quantity in found]


def _bare(number: re.Match[str]) -> Quantity:
    flaw, commas, unit = None, number["grouped"] or number["comma"], ""
    if number["iso"]:
        value, unit = _on_a_clock([number[part] or "0" for part in "HMS"]), SECONDS
    elif number["clock"]:
        value, unit = _on_a_clock(number["clock"].split(":")) + 86400 * float(number["days"] or 0), SECONDS
    elif number["hex"]:
        value = float(int(number["hex"], 16)) if len(number["hex"]) < 250 else math.inf
    else:
        digits = number["plain"] or (number["grouped"] or "").replace(",", "")
        digits = digits or number["comma"].replace(".", "").replace(",", ".")
        if digits.count(".") > 1:
            digits, flaw = "0", "is not one number"
        value = float(f"{digits}e{number['power'] or 0}".translate(_PLAIN))
    value = -value if number["sign"] not in (None, "+") else value
    return Quantity(number.start(), number.end(), number.end(), value, value, unit, flaw, commas)


def _on_a_clock(parts: list[str]) -> float:
    return _exact_sum(*(float(part.replace(",", ".")) * 60**place for place, part in enumerate(reversed(parts))))


def _exact_sum(*terms: float) -> float:
    """In decimal, so that a result has the digits that were printed."""
    return float(sum(Decimal(repr(term)) for term in terms)) if all(map(math.isfinite, terms)) else math.inf


def _with_unit(line: str, number: Quantity) -> Quantity:
    if number.unit:
        return number
    unit, end, flaw = Unit(1.0, ""), number.end, number.flaw
    if (word := _WORD.match(line, end)) and (known := unit_of(word["word"], attached=not word["gap"])):
        before_number = re.match(r"[ \t]+[-+]?\.?\d", line[word.end() : word.end() + 40])
        is_label = _LABELS.match(line, word.end()) or (word["word"] == "min" and before_number and "max" in line)
        if not (word["gap"] and is_label):
            unit, end = known, word.end()
            if word["gap"] and before_number and len(word["word"]) == 1 and known.factor != 1:
                flaw = f"is followed by {word['word']}, which may be its unit or the next number's name"
    base = unit.base
    if rate := _RATE.match(line, end):
        per = unit_of(rate["per"], attached=False)
        if per and per.base == SECONDS:
            base += rate["what"] if re.match("[kKMG]", rate["what"] or "") else ""  # a multiple, perhaps
            base, end = f"{base}/{SECONDS if per.factor == 1 else rate['per']}", rate.end()
        elif base and line[end] == "/":
            base, end = f"{base}/{rate['per']}", rate.end()
    value = float(Decimal(repr(number.printed)) * Decimal(repr(unit.factor)))
    return replace(number, end=end, value=value, unit=base, flaw=flaw)


def _continues(line: str, before: Quantity, part: Quantity) -> bool:
    """Whether `part` is the next, smaller unit of one duration, as in 1m2.5s."""
    if not (before.unit == part.unit == SECONDS and _BETWEEN_PARTS.fullmatch(line, before.end, part.start)):
        return False
    units = [re.search(r"(?<![\d.,])\d+ ?([^\W\d_]+)$", line[before.start : before.end])]
    units.append(re.fullmatch(r"[\d.,]+ ?([^\W\d_]+)", line[part.start : part.end]))
    factors = [known.factor for unit in units if unit and (known := unit_of(unit[1], attached=True))]
    return len(factors) == 2 and factors[0] > factors[1] and (before.end == part.start or part.value < factors[0])


def _judged(line: str, quantity: Quantity) -> Quantity:
    """With what its surroundings say."""
    before, text = line[max(quantity.start - 40, 0) : quantity.start], line[quantity.start : quantity.end]
    flaw, commas = quantity.flaw, quantity.commas
    spaced = (found.span() for found in _SPACED_GROUPS.finditer(line))
    if _JOINED_BEFORE.search(before) or _JOINED_AFTER.match(line, quantity.end) or quantity.unit in ("e", "E"):
        flaw = PIECE
    elif _DATE_BEFORE.search(before) or (":" in text and re.match(r" ?[AaPp][Mm]\b", line[quantity.end :])):
        flaw = "is a time of day"
    elif any(start <= quantity.start < end for start, end in spaced):
        flaw = "may be one group of digits of a longer number"
    elif quantity.unit == "B" and "." in text and re.search(r"\dB$", text):
        flaw = "may be in bytes or in billions"
    elif commas and re.fullmatch(r"[1-9]\d{0,2},\d{3} ?s[a-z]*", text) and quantity.unit == SECONDS:
        flaw = "may have a decimal comma or a thousands separator"
    elif not math.isfinite(quantity.value):
        flaw = "is not a finite number"
    in_name = re.search(r"(?<![A-Za-z0-9_])[A-Za-z_][A-Za-z0-9_]*$", before) is not None
    return replace(quantity, flaw=flaw, in_name=in_name)
