"""Reading `--claims`."""

import math
import re
from dataclasses import replace
from typing import Any

from patankar_verify.catalogue.claims import BOUNDS, FLAGS, ORDERS, Claims
from patankar_verify.catalogue.entries import claims_of
from patankar_verify.numerics.errors import UsageError, suggestion
from patankar_verify.schemes.names import FAMILIES, UnknownSchemeError, get_scheme
from patankar_verify.schemes.scheme import Scheme
from patankar_verify.schemes.tableaus import TABLEAUS

DEFAULT = "order=1,positive,conservative,steady_state"
_KEYS = (*ORDERS, *FLAGS, *BOUNDS, "envelope")
_HIGHEST_ORDER = 20


def _value(key: str, text: str | None) -> Any:
    if key in FLAGS:
        if text is not None:
            raise UsageError(f"the claim {key} takes no value: leave it out to claim nothing")
        return True
    if key in BOUNDS and text is None:
        return math.inf
    try:
        if key in ORDERS and 1 <= int(text or "") <= _HIGHEST_ORDER:
            return int(text or "")
        if key in BOUNDS and float(text or "") > 0:
            return float(text or "")
        if key == "envelope":
            smallest, largest = map(float, (text or "").split(":"))
            if 1e-300 <= smallest < 1 <= largest <= 1e12:
                return smallest, largest
    except ValueError:
        pass
    wanted = (
        f"a whole number from 1 to {_HIGHEST_ORDER}, as in {key}=2"
        if key in ORDERS
        else f"a positive step, as in {key}=1.5"
        if key in BOUNDS
        else "a component from 1e-300 and a step up to 1e12, as in envelope=1e-30:1e6"
    )
    raise UsageError(f"the claim {key} needs {wanted}" + (f", not {text!r}" if text else ""))


def _scheme(item: str) -> Scheme:
    try:
        return get_scheme(item)
    except UnknownSchemeError:
        word = re.split(r"[=(]", item)[0]
        known = [*_KEYS, *FAMILIES, *TABLEAUS]
        raise UsageError(f"unknown claim {item!r}: {suggestion(word, known)}") from None


def split_claims(text: str) -> tuple[Scheme | None, dict[str, Any]]:
    """The scheme that the text names, if any, and the properties that it lists."""
    if not isinstance(text, str):
        raise UsageError(f"claims are a string such as 'mprk22(1)' or {DEFAULT!r}, not {text!r}")
    items = [item for item in re.split(r",(?![^(]*\))", re.sub(r"\s", "", text.lower())) if item]
    if not items:
        raise UsageError(f"the claims are empty: name a scheme, or list some such as {DEFAULT!r}")
    scheme, stated = None, {}
    for item in items:
        key, equals, value = item.partition("=")
        key = key.replace("-", "_")
        if key in stated:
            raise UsageError(f"the claim {key} is given twice")
        if key in _KEYS:
            stated[key] = _value(key, value if equals else None)
            continue
        named = _scheme(item)
        if scheme:
            raise UsageError(f"the claims name two schemes: {scheme.name} and {named.name}")
        scheme = named
    return scheme, stated


def parse_claims(text: str) -> Claims:
    """A scheme's claims, a list of properties, or the first with some replaced by the second."""
    scheme, stated = split_claims(text)
    claims = claims_of(scheme) if scheme else Claims()
    sources = {key: source for key, source in claims.sources.items() if key not in stated}
    return replace(claims, **stated, sources=sources)
