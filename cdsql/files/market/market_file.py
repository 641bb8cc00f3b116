"""A market that has been read, and the names that its underlyings answer to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import QuantLib as ql

from cdsql.conventions.curve_names import CurveName, CurveTerms, curve_name, preference
from cdsql.conventions.index_names import IndexName, index_name
from cdsql.conventions.text import counted, listing, squeeze
from cdsql.errors import InputError, warn
from cdsql.files.market.underlyings import IndexMarket, NameMarket
from cdsql.files.sources.catalogue import Catalogue, no_such_curve
from cdsql.files.sources.records import CurveSubject
from cdsql.files.tables.dialect import Dialect
from cdsql.files.tables.spellings import nearest
from cdsql.market.rates import YieldCurve

_ANY_CURVE = CurveTerms()


def alias_key(text: str) -> str:
    """Squeeze a name. Of ORE's "RED:008CA0|SNRFOR|USD|XR14", only the code counts."""
    return squeeze(text[4:].partition("|")[0] if text[:4].casefold() == "red:" else text)


@dataclass(frozen=True, eq=False, repr=False)
class MarketFile:
    """A market file's `date`, its `rates` by currency, and `market[name]` for each underlying.

    `quotes` holds every number that can be bumped, as a `ql.SimpleQuote` in Python's units, by its place in the file:
    "rates.USD.ois.5Y", "index.IG45.spread". `currency` and `fx` are the reporting currency and the rates into it.
    A name that only a source quotes joins `underlyings` when it is first asked for.
    """

    date: ql.Date
    rates: dict[str, YieldCurve]
    underlyings: dict[str, IndexMarket | NameMarket]
    quotes: dict[str, ql.SimpleQuote] = field(default_factory=dict)
    currency: str | None = None
    fx: dict[str, float] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)  # the tables that it points to
    catalogue: Catalogue = field(default_factory=Catalogue)  # the names of its sources, built or not
    build_name: Callable[[str, CurveSubject], NameMarket] | None = None
    stale: frozenset[str] = frozenset()  # among daily markets, the underlyings whose level is an earlier day's

    def __repr__(self) -> str:
        return f"<MarketFile of {self.date.ISO()}: {listing(self.underlyings)}>"

    def dialect(self, given: Dialect) -> Dialect:
        return replace(given, headings=self.headings | dict(given.headings or {}))

    @cached_property
    def _owners(self) -> dict[str, list[str]]:
        """The keys of the underlyings that the file itself names, by each of their aliases."""
        owners: dict[str, list[str]] = defaultdict(list)
        for key, underlying in self.underlyings.items():
            for alias in {alias_key(alias) for alias in (key, *underlying.aliases)}:
                owners[alias].append(key)
        return owners

    @cached_property
    def _keys(self) -> dict[str, str]:
        return {squeeze(key): key for key in self.underlyings}

    def indices(self, test: Callable[[IndexMarket], object] = bool) -> list[IndexMarket]:
        """List the indices, or those that pass a test."""
        return [
            underlying
            for underlying in self.underlyings.values()
            if isinstance(underlying, IndexMarket) and test(underlying)
        ]

    def find(
        self, text: str, series: int | None = None, years: int | None = None, terms: CurveTerms = _ANY_CURVE
    ) -> str | None:
        """Return the key of the underlying that is written so, if there is just one.

        An index may have its `series` and tenor in `years` beside its name, and a single name the `terms` of its curve.
        """
        key = self._keys.get(squeeze(text))
        owners = [key] if key else self._owners.get(alias_key(text), [])
        if len(owners) == 1 and isinstance(self.underlyings[owners[0]], IndexMarket):
            return owners[0]
        if not owners and (written := index_name(text)):
            wanted = IndexName(written.family, written.series or series, None, written.years or years or 5)
            found = self.indices(lambda index: index.standard and index.standard._replace(version=None) == wanted)
            if len(found) == 1:
                return found[0].name
        is_known_whole = key or (owners and "|" not in text) or self.catalogue.curves_of(text)
        name = CurveName(text, _ANY_CURVE) if is_known_whole else curve_name(text)
        if not terms.allows(name.terms):
            raise InputError(f"its name says {name.terms}, but its other columns say {terms}.")
        return self._find_curve(name.entity, terms.completed_by(name.terms))

    def _find_curve(self, entity: str, wanted: CurveTerms) -> str | None:
        """Choose among an entity's curves: first the file's own, and then those of its sources."""
        keys = self._owners.get(alias_key(entity), [])
        own = [each for key in keys if isinstance(each := self.underlyings[key], NameMarket)]
        exact = self._keys.get(squeeze(entity))
        if len({each.terms for each in own}) < len(own):  # an alias that two entities share names neither
            own = [each for each in own if each.name == exact]
        # The currency of the file's own curve is checked later, with a message of its own.
        allowed = [
            each for each in own if (wanted if len(own) > 1 else wanted._replace(currency="")).allows(each.terms)
        ]
        if allowed and (wanted.allows(allowed[0].terms) or not self.catalogue.curves_of(entity)):
            is_open = not wanted.tier and not wanted.doc_clause
            best = min(allowed, key=lambda each: (is_open and each.name != exact, preference(each.terms, wanted)))
            if len(allowed) > 1 and is_open and best.name != exact:
                warn(f"{entity} has {len(allowed)} curves that fit, and the usual one is taken: {best.terms}.")
            return best.name
        for alias in (entity, *(alias for each in own for alias in each.aliases)):
            if curve := self.catalogue.choose(alias, wanted):
                return self._built(curve)
        if own:
            raise InputError(no_such_curve(entity, wanted, [each.terms for each in own]))
        return None

    def _built(self, curve: CurveSubject) -> str:
        for key in self._owners.get(alias_key(curve.names[-1]), []):
            if getattr(self.underlyings[key], "terms", None) == curve.terms:  # the file has a table for this very curve
                return key
        key = self.catalogue.key(curve)
        if squeeze(key) in self._keys:
            key = f"{curve.names[0]} {curve.terms}"
        if key not in self.underlyings and self.build_name:
            self.underlyings[key] = self.build_name(key, curve)
        return key

    def lacks(self, text: str) -> str:
        """Say why nothing was found, without offering another trade in its place."""
        written = index_name(text)
        if written and not written.series:
            return f"it gives no series of {written.family}, or one that the market file lacks."
        held = listing(self.underlyings) or "rates"
        if self.catalogue.subjects:
            held += f", and {counted(len(self.catalogue.subjects), 'curve')} in its sources"
        message = f"the market file has no {written or 'such underlying'}, only {held}."
        close = nearest(text, self.underlyings)
        if close and (not written or sorted(squeeze(text)) == sorted(squeeze(close))):
            message += f" The nearest is {close}."
        return message

    def index(self, name: str) -> IndexMarket:
        underlying = self.underlying(name)
        if not isinstance(underlying, IndexMarket):
            raise InputError(f"{underlying.name} is a single name, and this needs an index.")
        return underlying

    def single_name(self, name: str) -> NameMarket:
        underlying = self.underlying(name)
        if not isinstance(underlying, NameMarket):
            raise InputError(f"{underlying.name} is an index, and this needs a single name.")
        return underlying

    def __contains__(self, name: str) -> bool:
        return self.find(name) is not None

    def underlying(self, name: str) -> IndexMarket | NameMarket:
        """Return the underlying that goes by this name, as `market[name]` does."""
        key = name if name in self.underlyings else self.find(name)
        if key is None:
            raise InputError(f"The market file has no underlying {name!r}: {self.lacks(name)}")
        return self.underlyings[key]

    __getitem__ = underlying
