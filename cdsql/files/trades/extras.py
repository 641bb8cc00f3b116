"""The columns of a trade file that are none of cdsql's own: each is honoured, refused, or kept as a tag."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from cdsql.conventions.text import listing, squeeze
from cdsql.errors import FileError, warn
from cdsql.files.tables.table import Table
from cdsql.formulas.numerics.arrays import Labels

BUYS = frozenset(("buy", "b", "bought", "long", "l", "buyer", "purchase", "purchased", "bot", "webuy", "holder"))
SELLS = frozenset(("sell", "s", "sold", "short", "seller", "sale", "sld", "wesell", "written", "writer"))
BUYS_PROTECTION = frozenset(
    ("buyprotection", "protectionbuyer", "boughtprotection", "longprotection", "buyprot", "shortrisk")
)
SELLS_PROTECTION = frozenset(
    ("sellprotection", "protectionseller", "soldprotection", "shortprotection", "sellprot", "longrisk")
)
_DIRECTIONS = BUYS | SELLS | BUYS_PROTECTION | SELLS_PROTECTION
_DEAD = re.compile(
    r"(?:is)?(?:cancel\w*|cxl\w*|canx|void\w*|deleted?|(?:fully)?terminated|unwound|rejected|closed\w{0,3}|exercised|novated\w{0,3}|inactive|dead|reversed|tornup|compressed)"
)
_PARTLY = re.compile(r"part\w*(?:terminat|unw|exercis|novat|clos)\w*")
_YES = frozenset(("y", "yes", "true", "1", "x"))
_NOTHING = frozenset(("", "0", "00", "n", "no", "none", "false", "na", "index", "untranched", "0100"))
_STRUCTURE = re.compile(
    r"\w*(?:straddle|strangle|riskreversal|butterfly|collar|seagull|condor|(?:payer|receiver|put|call)spread)s?|1x2|fly|rr"
)
_EXOTIC = re.compile(
    r"(?:american|bermud\w+|digital|binary|\w*barrier|knockin|(?:index)?tranche|nthtodefault|firsttodefault)(?:option|style)?"
)

_SIDE_HEADING = re.compile(
    r"(?:our|my|trade|own|txn|deal)?(?:buy(?:or)?sell|sellbuy|boughtsold|longshort|bs|ls|side|direction|dir|way)(?:ind|indicator|flag|code|type)?"
)
_STATUS_HEADING = re.compile(r"\w*(?:status|state)\w*|lifecycle\w*|event\w*")
_QUANTITY_HEADING = re.compile(r"(?:num(?:ber)?of|noof|num|no|trade)?(?:qty|quantity|contracts|lots|units|multiplier)")
# Headings that, if anything is under them, describe another product than cdsql would value.
_OTHER_PRODUCTS = {
    r"\w*tranche\w*|attach\w*|detach\w*|exhaust\w*": "a tranche",
    r"\w*(?:2|second|upper|lower|high|low|other|far)\w{0,3}strike\w*": "a second strike",
    r"strike\w{0,3}(?:2|b|upper|lower|high|low)|k2": "a second strike",
    r"excluded(?:names?|entit\w+|reference\w+)": "an index that leaves names out",
    r"\w*barrier\w*|knockin\w*": "a barrier",
    r"fixedrecovery\w*|recoveryfactor|digital\w*": "a fixed payment on default",
}
# Headings of terms that have one standard value, and how that is written.
_STANDARD_TERMS = {
    r"(?:exercise|option|ex)?style|exercisetype|amereuro?|euro?amer": ("a European exercise", r"e|eu\w*|vanilla"),
    r"daycount\w*|dcf|dcc": ("Act/360", r"a(?:ct|ctual)?360"),
    r"(?:coupon|payment|pay|cpn)?freq(?:uency)?": ("quarterly coupons", r"q\w*|3m\w*|4"),
}


def _words(table: Table, other: str) -> Labels:
    codes, cells = table.distinct(other)
    return np.array([squeeze(cell[:100]) for cell in cells], dtype=object)[codes]


def _where(words: Labels, test: Callable[[str], object]) -> list[int]:
    hits = {word for word in set(words.tolist()) if test(word)}
    return [i for i, word in enumerate(words.tolist()) if word in hits] if hits else []


def account_for_others(table: Table) -> list[str]:
    """Act on every column that changes a value, and return those that were checked and found not to."""
    checked = []
    dead = set()
    for other in [other for other in table.others if not table.is_tag(other)]:
        heading = table.headings[other].stem
        words = _words(table, other)
        distinct = set(words.tolist()) - {""}
        if _is_direction(table, other, distinct):
            continue
        if _STATUS_HEADING.fullmatch(heading) or (
            distinct
            and len(distinct) < 20
            and any(map(_DEAD.fullmatch, distinct))
            and len(other) < 30
            and not re.search("comment|note|remark", heading)
        ):
            dead.update(_where(words, _DEAD.fullmatch))
            table.fault(
                _where(words, _PARTLY.fullmatch),
                _mend(other, "only part of this trade is live: give that notional"),
                other,
            )
        elif _DEAD.fullmatch(heading.removesuffix("flag")):
            dead.update(_where(words, _YES.__contains__))
        elif heading.removeprefix("is") in ("active", "live", "open") and distinct <= _YES | _NOTHING:
            dead.update(_where(words, lambda word: word and word not in _YES))
        elif not _refuse_other_products(table, other, words):
            continue
        checked.append(other)
    if dead:
        warn(
            f"{table.path}: left out, because their status says that they are not live: "
            f"rows {listing(table.rows[i] for i in sorted(dead))}."
        )
        table.keep([i for i in range(len(table)) if i not in dead])
    return checked


def _mend(other: str, cause: str) -> str:
    return f"{cause}. If this column changes nothing, say --heading '{other}=tag'."


def _is_direction(table: Table, other: str, distinct: set[str]) -> bool:
    """Take a column of buys and sells as the side if its heading says that it is ours, and otherwise refuse it."""
    heading = table.headings[other].stem
    known = distinct & _DIRECTIONS
    if "side" in table.cells or heading.startswith("structure"):
        return False
    if _SIDE_HEADING.fullmatch(heading):
        table.adopt(other, "side")
        return True
    signs = {cell.strip() for cell in set(table.cells[other])} - {""}
    is_signs = signs in ({"+", "-"}, {"1", "-1"}, {"+1", "-1"}) or (signs <= {"-", "-1"} and "sign" in heading)
    if is_signs or (2 * len(known) > len(distinct) and (any(len(word) > 1 for word in known) or "s" in known)):
        raise FileError(
            f"{table.path}, row {table.header_row}: the column {other!r} holds {' and '.join(sorted(known or signs))}, "
            f"but its heading is not known. Rename it side, or say --heading '{other}=side' or '{other}=tag'."
        )
    return False


def _refuse_other_products(table: Table, other: str, words: Labels) -> bool:
    """Record a fault in each row that is not what cdsql would value, and say whether the column was one to check."""
    heading = table.headings[other].stem
    if _QUANTITY_HEADING.fullmatch(heading):
        same = np.array(
            [
                (squeeze(a) in ("", "1", "10", squeeze(b)) and a.strip() != "10" and not a.startswith("-")) or a == b
                for a, b in zip(table.cells[other], table.cells["notional"])
            ]
        )
        table.fault(
            ~same,
            _mend(other, "a quantity may or may not multiply the notional: put the whole size in the notional"),
            other,
        )
        return True
    for pattern, product in _OTHER_PRODUCTS.items():
        if re.fullmatch(pattern, heading):
            whole = ("100", "1", "10", "1000") if heading.startswith(("detach", "exhaust")) else ()
            rows = _where(words, lambda word: word not in _NOTHING and word not in whole)  # noqa: B023
            table.fault(rows, _mend(other, f"cdsql does not value {product}"), other)
            return True
    for pattern, (term, spelling) in _STANDARD_TERMS.items():
        if re.fullmatch(pattern, heading) and (
            heading != "style" or _where(words, re.compile("[aeb]|eur.*|amer.*|berm.*").fullmatch)
        ):
            rows = _where(words, lambda word: word and not re.fullmatch(spelling, word))  # noqa: B023
            table.fault(rows, _mend(other, f"cdsql values only {term}"), other)
            return True
    if not re.search("region|desk|book|party|cpty|name|comment|note|remark", heading):
        table.fault(
            _where(words, _EXOTIC.fullmatch), _mend(other, "cdsql values only plain European options and swaps"), other
        )
    if structures := _where(words, _STRUCTURE.fullmatch):
        legs = Counter((words[i], table.cells["underlying"][i]) for i in structures)
        types = table.cells.get("type", [""] * len(table))
        alone = [
            i
            for i in structures
            if legs[words[i], table.cells["underlying"][i]] < 2 and squeeze(types[i]) != "straddle"
        ]
        table.fault(
            alone,
            _mend(other, "this structure has one row: give each leg its own, or write straddle as the type"),
            other,
        )
    return False
