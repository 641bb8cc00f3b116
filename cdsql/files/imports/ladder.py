"""The heading of a dealer's ladder, and the matching of each line's figures to it.

Headings may be of several words, cells may be empty, and a bid and ask may be split by a space alone. So every way of
matching a line is given a cost, from what is left over and from how far each figure lies from its heading.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

SIDES = ("payer", "receiver")
_ROLES = {
    "strike": r"k|stks?|strk|strikes?(?:px|price|spread|sprd)?",
    "payer": r"p|pay(?:er)?s?|pyrs?|puts?",
    "receiver": r"r|c|rec(?:eiver?)?s?|rcvr?s?|recvr?s?|calls?",
    "bid": r"bids?",
    "ask": r"asks?|offers?|ofr|offr",
    "mid": r"mids?",
}
_JOINED = re.compile(rf"({_ROLES['payer']}|{_ROLES['receiver']})(bid|ask|offer|mid)")
_MONTH = re.compile(r"(?i)(?:\d{1,2}-?)?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-']?\d\d(?:\d\d)?")
_FILLER = re.compile(r"(?i)\((?:bps?|c|cents|cts|pts|points|%|\$|px|price)\)|\bbid ?/ ?(?:ask|offer|ofr)\b|\bb/[ao]\b")
_OF_A_SIDE = re.compile(r"(?i)delta|dlt|i?vol|gamma|vega|theta|chg|b/?e")
_NUMBER = r"(?:\d{1,3}(?:,\d{3})+\.\d*|\d+(?:[.,]\d+)?|\.\d+)"
_NONE = r"(?:-+|n/?a|nm|x)"
_PAIR = re.compile(rf"(?i)({_NUMBER}|{_NONE})?/({_NUMBER}|{_NONE})?|({_NUMBER})-({_NUMBER})")
_TOKEN = re.compile(rf"(?i)\[[^\]]*\]|\([^)]*\)|(?:{_NUMBER}|-+) {{0,4}}/ {{0,4}}(?:{_NUMBER}|-+)(?![^\s*])|[^\s*]+")
_FIGURE = re.compile(rf"(?i)[\[(].*[\])]|[-+~$]?{_NUMBER}(?:%|v|bps?|x|d|k|mm)?(?:/[-+]?{_NUMBER}%?)?|unch\w*")
_UNREAD_COST, _MOST_WORDS = 6.0, 80
FORMS = ("slashed", "spaced", "single")


Values: TypeAlias = tuple[float | None, ...]
Match: TypeAlias = tuple[float, tuple[Values, ...]]  # a cost, and the values that each word takes


class Word(NamedTuple):
    role: str  # "strike", "premium" or "other"
    centre: float
    joined: bool = False  # it may be the second word of a heading
    side: str = ""
    end: str = ""  # "bid", "ask" or "mid", or nothing if both are under one heading
    month: str = ""  # the expiry that the heading names


class Token(NamedTuple):
    kind: str  # "number", "pair", "blank", "figure" or "junk"
    centre: float
    values: Values = ()


class Entry(NamedTuple):
    word: Word
    strike: float
    values: Values  # a bid and an ask, or one figure


def _number(written: str | None) -> float | None:
    if not written or not re.fullmatch(_NUMBER, written):
        return None
    return float(written.replace(",", "" if "." in written else "."))


def tokens_of(cell: str) -> list[Token]:
    """Split a cell into figures. A remark with no digit, such as "ATM", is none."""
    found = []
    for match in _TOKEN.finditer(cell):
        written, centre = match[0].replace(" ", ""), (match.start() + match.end()) / 2
        if re.fullmatch(f"(?i){_NONE}", written):
            found.append(Token("blank", centre, (None,)))
        elif re.fullmatch(_NUMBER, written):
            found.append(Token("number", centre, (_number(written),)))
        elif pair := _PAIR.fullmatch(written):
            found.append(Token("pair", centre, (_number(pair[1] or pair[3]), _number(pair[2] or pair[4]))))
        elif _FIGURE.fullmatch(written):
            found.append(Token("figure", centre))
        elif re.search(r"\d|#", written):
            found.append(Token("junk", centre))
    return found


def _cells(line: str, by_bars: bool) -> list[str]:
    return re.split(r"[|\t]", line.rstrip(" |\t")) if by_bars else [re.sub(r"[|]", " ", line.expandtabs())]


def _role(word: str) -> tuple[str, str]:
    letters = re.sub(r"[\W_]", "", word.casefold()) if not re.fullmatch(r"\w/\w", word) else ""
    if joined := _JOINED.fullmatch(letters):
        return _role(joined[1])[0], _role(joined[2])[0]
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, letters)), "other"), ""


def sides_in(line: str) -> list[str]:
    """List the sides of a line that stands over the bids and asks of the heading below it."""
    return [role for word in re.findall("[A-Za-z]{3,}", line) if (role := _role(word)[0]) in SIDES]


def _words(cells: Sequence[str], above: Sequence[str]) -> list[list[Word]]:
    found: list[list[Word]] = []
    side, month, waiting, seen = "", "", list(above), set[tuple[str, str, str]]()
    for cell in cells:
        found.append(words := list[Word]())
        matches = list(re.finditer(r"\[[^\]]*\]|[^\s>]+", _FILLER.sub(lambda m: " " * len(m[0]), cell)))
        for i, match in enumerate(matches):
            (role, end), centre = _role(match[0]), (match.start() + match.end()) / 2
            joined = i > 0 and match.start() - matches[i - 1].end() == 1
            describes = (
                i + 1 < len(matches)
                and matches[i + 1].start() - match.end() == 1
                and _OF_A_SIDE.fullmatch(matches[i + 1][0])
            )
            if _MONTH.fullmatch(match[0]):
                month = match[0]
            elif re.fullmatch(r"(?i)exp(?:iry|iration)?|/|-+", match[0]):
                continue
            elif role == "strike":
                words.append(Word(role, centre))
                seen.clear()
            elif role in SIDES and not (describes and any(each[:2] == (month, role) for each in seen)):
                side = role
                words.append(Word("premium", centre, False, side, end, month))
                seen.add((month, side, end))
            elif role in ("bid", "ask", "mid") and not describes and (side or waiting):
                if words and words[-1].role == "premium" and not words[-1].end:
                    words.pop()
                elif waiting and (not side or (month, side, role) in seen):
                    side = waiting.pop(0)
                repeated = (month, side, role) in seen
                words.append(Word("other", centre) if repeated else Word("premium", centre, False, side, role, month))
                seen.add((month, side, role))
            elif (
                role in ("bid", "ask", "mid")
                and (side or waiting)
                and role != "mid"
                and (month, side, role) not in seen
                and words
                and words[-1].end
            ):
                words.append(Word("premium", centre, False, side, role, month))
                seen.add((month, side, role))
            else:
                words.append(Word("other", centre, joined and bool(words)))
    return found


class Ladder:
    """The heading of a table of premiums. It is false if the line is no such heading."""

    def __init__(self, line: str, above: str = "") -> None:
        is_short = len(line) < 1000 and len(line.split()) < _MOST_WORDS
        self._by_cell = _words(_cells(line, True), sides_in(above)) if is_short else []
        self._whole = _words(_cells(line, False), sides_in(above)) if is_short else [[]]
        self._is_prose = bool(re.search(r"(?i)\b(?:the|are|is|and|for|we|our|with|on|at|of|to)\b|[a-z], ", line))

    def __bool__(self) -> bool:
        return {"strike", "premium"} <= {word.role for word in self._whole[0]} and not self._is_prose

    def read(self, lines: Sequence[str]) -> list[list[Entry] | None]:
        """Read the lines in the one form that suits them best. One that cannot be read so is None."""
        readings = [[self._line(line, form) for line in lines] for form in FORMS]
        best = min(readings, key=lambda rows: sum(min(cost, _UNREAD_COST) for cost, _ in rows))
        return [entries if cost < math.inf else None for cost, entries in best]

    def _line(self, line: str, form: str) -> tuple[float, list[Entry]]:
        cells, layout = _cells(line, True), self._by_cell
        if "\t" in line or "|" in line:
            cells += [""] * (len(layout) - len(cells)) * (line.count("|") + line.count("\t") >= len(layout) - 1)
        if len(cells) != len(layout):
            cells, layout = _cells(line, False), self._whole
        total, matched = 0.0, list[tuple[Word, Values]]()
        for cell, words in zip(cells, layout):
            tokens = tokens_of(cell)
            cost, taken = _match(words, tokens, form) if len(tokens) < _MOST_WORDS else (math.inf, ())
            total += cost
            matched += zip(words, taken)
        strikes = [i for i, (word, _) in enumerate(matched) if word.role == "strike"]
        leads = total < math.inf and not any(word.role == "premium" for word, _ in matched[: strikes[0]])
        entries = []
        for i, (word, values) in enumerate(matched):
            if total < math.inf and word.role == "premium" and any(value is not None for value in values):
                own = max(at for at in strikes if at < i) if leads else min(strikes, key=lambda at: abs(at - i))
                if not (strike := next(iter(matched[own][1]), None)):
                    return math.inf, []
                entries.append(Entry(word, strike, values))
        return total, entries


def _ways(word: Word, tokens: Sequence[Token], form: str, is_short: bool) -> Iterator[tuple[int, float]]:
    """Yield how many of the next tokens a word can take, and at what cost."""
    kinds = [token.kind for token in tokens[:2]]
    first = kinds[0] if kinds else ""
    if word.role == "other":
        yield 0, 0.3 if word.joined else 1.0
        if first not in ("", "junk"):
            yield 1, 0.6 * (first == "pair")
        return
    if is_short:
        yield 0, 1.0 + 0.5 * (word.role == "strike")
    is_single = word.role == "strike" or word.end or form == "single"
    if first == "blank" or first == ("number" if is_single else "pair"):
        yield 1, 0.1 * (form == "spaced")
    if form == "spaced" and not is_single and len(kinds) == 2 and set(kinds) <= {"number", "blank"}:
        bid, ask = tokens[0].values[0], tokens[1].values[0]
        if bid is None or ask is None or bid <= ask:
            yield 2, 0.05


def _leftover_cost(words: Sequence[Word], left: Sequence[Token]) -> float:
    """Only columns that have no heading can be left, and plain numbers only if they cannot be premiums."""
    kinds = {token.kind for token in left}
    if kinds <= {"figure", "blank"}:
        return 0.5 * len(left)
    return 1.4 * len(left) if kinds == {"number"} and words and words[-1].role == "other" else math.inf


def _match(words: Sequence[Word], tokens: Sequence[Token], form: str) -> Match:
    wide = sum(word.role == "premium" and not word.end for word in words) * (form == "spaced")
    is_short = len(tokens) < len(words) + wide

    @cache
    def best(i: int, j: int) -> Match:
        if i == len(words):
            return _leftover_cost(words, tokens[j:]), ()
        options: list[Match] = [(math.inf, ())]
        for count, cost in _ways(words[i], tokens[j:], form, is_short):
            taken, (rest, later) = tokens[j : j + count], best(i + 1, j + count)
            distance = abs(sum(token.centre for token in taken) / count - words[i].centre) if count else 0.0
            values = tuple(value for token in taken for value in token.values)
            options.append((cost + rest + 0.01 * min(distance, 20), (values, *later)))
        return min(options, key=lambda option: option[0])

    return best(0, 0)
