"""Finding a scheme by any of its spellings."""

import inspect
import re
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

from patankar_verify.numerics.errors import UsageError, suggestion
from patankar_verify.schemes import euler, mpdec, mprk22, mprk32, mprk43, mprkso43, sirk
from patankar_verify.schemes.classical import classical, runge_kutta
from patankar_verify.schemes.patankar import Patankar
from patankar_verify.schemes.scheme import Scheme
from patankar_verify.schemes.tableaus import TABLEAUS

FAMILIES: dict[str, Callable[..., Patankar]] = {
    "pe": euler.pe,
    "mpe": euler.mpe,
    "mprk22": mprk22.mprk22,
    "mprkso22": mprk22.mprkso22,
    "mprk32": mprk32.mprk32,
    "mprk43": mprk43.mprk43,
    "mprk43ii": mprk43.mprk43ii,
    "mprkso43": mprkso43.mprkso43,
    "mpdec": mpdec.mpdec,
    "sirk2": sirk.sirk2,
    "sirk3": sirk.sirk3,
}
_ALIASES = {"sspmprk22": "mprkso22", "sspmprk43": "mprkso43", "mprk43i": "mprk43"}
_NODES = {"eq": "eq", "equispaced": "eq", "gl": "gl", "gausslobatto": "gl", "lobatto": "gl"}
_CLASSICAL = {name.replace("-", ""): name for name in TABLEAUS} | {
    "implicitmidpoint": "midpoint",
    "backwardeuler": "implicit-euler",
    "forwardeuler": "explicit-euler",
    "gauss4": "gauss-legendre4",
    "gauss6": "gauss-legendre6",
    "qinzhangdirk2": "qin-zhang",
    "kraaijevangerspijkerdirk2": "kraaijevanger-spijker",
}
_PAPER_SPELLINGS = [
    (r"^si-rk", "sirk"),
    (r"^(mprk|mprkso)\((\d),(\d)\)$", r"\1\2\3"),
    (r"^(mprk|mprkso)\((\d),(\d),", r"\1\2\3("),
    (r"^mpdec(\d+)-?([a-z]+)$", r"mpdec(\1,\2)"),
    (r"^mpdec(\d+)$", r"mpdec(\1)"),
]


class UnknownSchemeError(UsageError):
    """The text names no family at all."""


def _number(text: str, name: str) -> Fraction:
    try:
        # A huge exponent would take Fraction for ever.
        if re.search(r"e[-+]?\d{3}", text) or len(text) > 60:
            raise ValueError
        return Fraction(text.replace("_", "/"))
    except (ValueError, ZeroDivisionError):
        raise UsageError(f"{text!r} in {name!r} is not a number such as 0.5 or 2/3") from None


def _split(text: str) -> tuple[str, list[str]]:
    for pattern, replacement in _PAPER_SPELLINGS:
        text = re.sub(pattern, replacement, text)
    if match := re.fullmatch(r"([^(]*)\((.*)\)", text):
        return match[1], match[2].split(",") if match[2] else []
    family, *arguments = re.split(r"(?<!-)(?<![\d.]e)-", text)
    return family, arguments


def _patankar(family: str, words: list[str], name: str) -> Patankar:
    paper = words[-1:] == ["paper"]
    arguments: list[object] = []
    for place, word in enumerate(words[: len(words) - paper]):
        if family == "mpdec" and place == 1:
            if word.replace("-", "") not in _NODES:
                raise UsageError(f"the nodes of mpdec are eq or gl, not {word!r}")
            arguments.append(_NODES[word.replace("-", "")])
        else:
            arguments.append(_number(word, name))
    signature = inspect.signature(FAMILIES[family])
    try:
        signature.bind(*arguments)
    except TypeError:
        wanted = ", ".join(signature.parameters) or "no parameters"
        raise UsageError(f"{family} takes {wanted}, and {name!r} gives {len(arguments)}") from None
    scheme = FAMILIES[family](*arguments)
    return scheme.variants[-1] if paper else scheme


@lru_cache(maxsize=256)
def get_scheme(name: str) -> Scheme:
    """The reference scheme of this name, such as `mprk32`, `MPRK(2,2,1)` or `mpdec-5-gl`."""
    if not isinstance(name, str):
        raise UsageError(f"a scheme's name is a string, not {name!r}")
    text = re.sub(r"\s", "", name.lower()).replace("–", "-")
    if (letters := re.sub(r"[-_(),]", "", text)) in _CLASSICAL:
        return classical(_CLASSICAL[letters])
    if match := re.fullmatch(r"butcher\(([^|]*)(?:\|(.*))?\)", text):
        *a, b = ([_number(x, name) for x in row.split(",")] for row in match[1].split(";"))
        return runge_kutta(a, b, match[2] and [_number(x, name) for x in match[2].split(",")])
    family, words = _split(text)
    family = _ALIASES.get(family, family)
    if family not in FAMILIES:
        if text.count("(") != text.count(")"):
            raise UnknownSchemeError(f"unknown scheme {name!r}: its brackets do not match")
        known = [*FAMILIES, *TABLEAUS]
        raise UnknownSchemeError(
            f"unknown scheme {name!r}: {suggestion(family if '(' in text else text, known)}"
        )
    scheme = _patankar(family, words, name)
    return scheme if scheme.name == name else get_scheme(scheme.name)
