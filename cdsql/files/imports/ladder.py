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
_ENDS = ("bid", "ask", "mid")
_ROLES = {
    "strike": r"k|stks?|strk|strikes?(?:px|price|spread|sprd)?",
    "payer": r"p|pay(?:e?r)?s?|pyrs?|puts?",
    "receiver": r"r|c|rec(?:eiver?|r)?s?|rcv(?:e?r)?s?|recv(?:e?r)?s?|calls?",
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
_PAIR = re.compile(rf"(?i)({_NUMBER}|{_NONE})?/({_NUMBER}|{_NONE})?|({_NUMBER})[-x]({_NUMBER})")
_SUFFIX = re.compile(r"(?i)(?<=\d)(?:bps?|c|cts)\b")
_BY_ROW = re.compile(r"(?i)\b(?:type|side|p/[rc]|pay/rec|put/call)\b")
_ANY_SIDE = "either"
_TOKEN = re.compile(rf"(?i)\[[^\]]*\]|\([^)]*\)|(?:{_NUMBER}|-+) {{0,4}}/ {{0,4}}(?:{_NUMBER}|-+)(?![^\s*])|[^\s*]+")
_FIGURE = re.compile(rf"(?i)[\[(].*[\])]|[-+~$]?{_NUMBER}(?:%|v|bps?|x|d|k|mm)?(?:/[-+]?{_NUMBER}%?)?|unch\w*")
_UNREAD_COST = 6.0
_MOST_WORDS = 80
_WIDTHS = {"spaced": 2, "dashed": 3}  # the tokens in a bid and ask
FORMS = ("slashed", "spaced", "dashed", "single")


Values: TypeAlias = tuple[float | None, ...]
Match: TypeAlias = tuple[float, tuple[Values, ...]]  # a cost, and the values that each word takes


class Word(NamedTuple):
    role: str  # "strike", "premium" or "other"
    centre: float
    joined: bool = False  # it may be the second word of a heading
    side: str = ""
    end: str = ""  # "bid", "ask" or "mid", or nothing if both are under one heading
    month: str = ""  # the expiry that the heading names
    text: str = ""


class Token(NamedTuple):
    kind: str  # "number", "pair", "blank", "figure" or "junk"
    centre: float
    values: Values = ()


class Entry(NamedTuple):
    """The figures of one line that stand under one word of the heading."""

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
        written = _SUFFIX.sub("", match[0].replace(" ", ""))
        centre = (match.start() + match.end()) / 2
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


class _HeadingReader:
    """Reads a heading's words from left to right. The line above may give the sides, or the months, of its columns."""

    def __init__(self, above: str, by_row: bool) -> None:
        self._sides = [role for word in re.findall("[A-Za-z]{3,}", above) if (role := _role(word)[0]) in SIDES]
        self._sides = [_ANY_SIDE] if by_row else self._sides
        months = _MONTH.findall(above)
        self._months = months if len(months) > 1 else []
        self._side = ""
        self._month = self._months.pop(0) if self._months else ""
        self._seen: set[tuple[str, str, str]] = set()
        self._has_new_strike = False

    def words(self, cell: str) -> list[Word]:
        words: list[Word] = []
        matches = list(re.finditer(r"\[[^\]]*\]|[^\s>]+", _FILLER.sub(lambda m: " " * len(m[0]), cell)))
        for before, match, after in zip([None, *matches], matches, [*matches[1:], None]):
            role, end = _role(match[0])
            centre = (match.start() + match.end()) / 2
            describes = after and after.start() - match.end() == 1 and _OF_A_SIDE.fullmatch(after[0])  # "Pay Delta"
            if _MONTH.fullmatch(match[0]):
                self._month = match[0]
            elif re.fullmatch(r"(?i)exp(?:iry|iration)?|/|-+", match[0]):
                continue
            elif role == "strike":
                words.append(Word(role, centre))
                self._has_new_strike = True
            elif role in SIDES and not (describes and not self._has_new_strike and self._has(role)):
                self._side = role
                words.append(self._premium(centre, end))
            elif role in _ENDS and (self._side or self._sides) and self._is_premium(words, role, bool(describes)):
                words.append(self._premium(centre, role))
            else:
                words.append(
                    Word("other", centre, bool(words and before and match.start() - before.end() == 1), text=match[0])
                )
        return words

    def _has(self, side: str, end: str | None = None) -> bool:
        return any(each[:2] == (self._month, side) and end in (None, each[2]) for each in self._seen)

    def _is_premium(self, words: list[Word], end: str, describes: bool) -> bool:
        """Give a bid, an ask or a mid its side. One that would be the second of its kind is something else's."""
        follows = bool(words) and words[-1].role == "premium"
        if describes and not (follows and end != "mid"):
            return False
        if follows and not words[-1].end:  # "Payer Bid"
            self._seen.discard((self._month, words.pop().side, ""))
            return True
        if self._sides and (not self._side or self._has_new_strike or self._has(self._side, end)):
            self._side = self._sides.pop(0)
            return True
        return not self._has(self._side, end) and not self._has(self._side, "")

    def _premium(self, centre: float, end: str) -> Word:
        if self._months and self._has(self._side, end):
            self._month = self._months.pop(0)
        self._seen.add((self._month, self._side, end))
        self._has_new_strike = False
        return Word("premium", centre, False, self._side, end, self._month)


class LadderHeading:
    """The heading of a table of premiums. It is false if the line is no such heading."""

    def __init__(self, line: str, above: str = "") -> None:
        self._separator = next((mark for mark in ",;" if re.search(rf"(?i)[a-z]{mark}[a-z]", line)), "|")
        self.unread: dict[str, None] = {}  # the headings over bids and asks that are of neither side
        line, by_row = line.replace(self._separator, "|"), bool(_BY_ROW.search(line))
        is_short = len(line) < 1000 and len(line.split()) < _MOST_WORDS
        self._by_cell = list(map(_HeadingReader(above, by_row).words, _cells(line, True))) if is_short else []
        self._whole = list(map(_HeadingReader(above, by_row).words, _cells(line, False))) if is_short else [[]]
        self._is_prose = bool(re.search(r"(?i)\b(?:the|are|is|and|for|we|our|with|on|at|of|to)\b|[a-z], ", line))

    def __bool__(self) -> bool:
        return {"strike", "premium"} <= {word.role for word in self._whole[0]} and not self._is_prose

    def read(self, lines: Sequence[str]) -> list[list[Entry] | None]:
        """Read the lines in the one form that suits them best. One that cannot be read so is None."""
        readings = [[self._line(line.replace(self._separator, "|"), form) for line in lines] for form in FORMS]
        best = min(readings, key=lambda rows: sum(min(cost, _UNREAD_COST) for cost, _ in rows))
        self.unread |= {entry.word.text: None for _, entries in best for entry in entries if entry.word.role == "other"}
        return [
            [entry for entry in entries if entry.word.role == "premium"] if cost < math.inf else None
            for cost, entries in best
        ]

    def _line(self, line: str, form: str) -> tuple[float, list[Entry]]:
        cells = _cells(line, True)
        layout = self._by_cell
        if "\t" in line or "|" in line:
            cells += [""] * (len(layout) - len(cells)) * (line.count("|") + line.count("\t") >= len(layout) - 1)
        if len(cells) != len(layout):
            cells = _cells(line, False)
            layout = self._whole
        total = 0.0
        matched = list[tuple[Word, Values]]()
        for cell, words in zip(cells, layout):
            tokens = tokens_of(cell)
            cost, taken = _match(words, tokens, form) if len(tokens) < _MOST_WORDS else (math.inf, ())
            total += cost
            matched += zip(words, taken)
        strikes = [i for i, (word, _) in enumerate(matched) if word.role == "strike"]
        leads = total < math.inf and not any(word.role == "premium" for word, _ in matched[: strikes[0]])
        entries = []
        for i, (word, values) in enumerate(matched):
            if word.role == "other" and len(values) == 2 and None not in values:
                entries.append(Entry(word, 0.0, values))
            elif total < math.inf and word.role == "premium" and any(value is not None for value in values):
                own = max(at for at in strikes if at < i) if leads else min(strikes, key=lambda at: abs(at - i))
                sides = (
                    set(SIDES) & {_role(letters)[0] for letters in re.findall("[A-Za-z]+", line)}
                    if word.side == _ANY_SIDE
                    else {word.side}
                )
                if not (strike := next(iter(matched[own][1]), None)) or len(sides) != 1:
                    return math.inf, []
                entries.append(Entry(word._replace(side=sides.pop()), strike, values))
        return total, entries


def _ways(word: Word, tokens: Sequence[Token], form: str, is_short: bool) -> Iterator[tuple[int, float]]:
    """Yield how many of the next tokens a word can take, and at what cost."""
    first = tokens[0].kind if tokens else ""
    if word.role == "other":
        yield 0, 0.3 if word.joined else 1.0
        if first not in ("", "junk"):
            yield 1, 0.6 if first == "pair" else 0.0
        return
    if is_short:
        yield 0, 1.5 if word.role == "strike" else 1.0
    is_single = word.role == "strike" or word.end or form == "single"
    if first == "blank" or first == ("number" if is_single else "pair"):
        yield 1, 0.1 if form in _WIDTHS else 0.0
    count = _WIDTHS.get(form, 0)
    if (
        count
        and not is_single
        and len(tokens) >= count
        and {token.kind for token in tokens[:count]} <= {"number", "blank"}
    ):
        bid, *between, ask = (token.values[0] for token in tokens[:count])
        if not any(between) and (bid is None or ask is None or bid <= ask):
            yield count, 0.05


def _leftover_cost(words: Sequence[Word], left: Sequence[Token]) -> float:
    """Only columns that have no heading can be left, and plain numbers only if they cannot be premiums."""
    kinds = {token.kind for token in left}
    if kinds <= {"figure", "blank"}:
        return 0.5 * len(left)
    return 1.4 * len(left) if kinds == {"number"} and words and words[-1].role == "other" else math.inf


def _match(words: Sequence[Word], tokens: Sequence[Token], form: str) -> Match:
    wide = sum(word.role == "premium" and not word.end for word in words) * (_WIDTHS.get(form, 1) - 1)
    is_short = len(tokens) < len(words) + wide

    @cache
    def best(i: int, j: int) -> Match:
        if i == len(words):
            return _leftover_cost(words, tokens[j:]), ()
        options: list[Match] = [(math.inf, ())]
        for count, cost in _ways(words[i], tokens[j:], form, is_short):
            taken = tokens[j : j + count]
            rest, later = best(i + 1, j + count)
            distance = abs(sum(token.centre for token in taken) / count - words[i].centre) if count else 0.0
            values = tuple(value for token in taken[:: max(count - 1, 1)] for value in token.values)
            options.append((cost + rest + 0.01 * min(distance, 20), (values, *later)))
        return min(options, key=lambda option: option[0])

    return best(0, 0)
