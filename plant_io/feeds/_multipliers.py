"""Multipliers that stand beside a unit, as in `0.1 °C` or `x0.001 m3`."""

import re
import unicodedata

_WORDS = {"tenth": "0.1", "hundredth": "0.01", "hundred": "100", "thousand": "1000"}
_NUMBER = r"\d{1,9}(?:\.\d{1,9})?(?:e[-+]?\d\d?)?"
# Within a name, a whole number counts sensors. It multiplies only after an x or a bracket.
_BEFORE = re.compile(
    rf"(?:(?:^|[(\[,]|\bin|\bx|\*) *x? *({_NUMBER})|(?<![\d.])(0\.\d+|1e[-+]?\d\d?))[ *]*$"
)
_STRAY = re.compile(
    r"(\bx|[*/]) ?10+\b(?! ?m)|\b10+ ?[x*]|(?<![\d.])0\.0*1\b(?! ?m\b)|\b1e[-+]?\d|[*/] ?\d+\.\d"
)


def plain(heading: str) -> str:
    """In lower case, with one spelling for powers, fractions and the degree sign."""
    text = re.sub("10(?=[⁻¹²³⁴⁵⁶])", "10^", heading[:200]).replace("º", "°").replace("˚", "°")
    text = unicodedata.normalize("NFKC", text).lower()
    text = text.translate(str.maketrans("_\u00d7\u2212\u2044", " *-/"))
    text = re.sub(r"\b10(?:\^|\*\*)([-+]?\d)\b", r"1e\1", text).replace("^", "")
    text = re.sub(r"\b1/1(0+)\b", lambda match: f"1e-{len(match[1])}", text)
    text = re.sub(r"(?<=\d),000\b", "000", text)
    text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    return re.sub(rf"\b({'|'.join(_WORDS)})s?( of( an?)?)?\b", lambda m: f"x{_WORDS[m[1]]}", text)


def multiplier(before: str, after: str) -> float | None:
    """From the plain text on either side of a unit. None if it could multiply or divide."""
    match = _BEFORE.search(before)
    if _STRAY.search(f"{before[: match.start()] if match else before} {after}"):
        return None
    return (float(match[1] or match[2]) or None) if match else 1.0
