"""The report's figures for the whole book: totals, P&L, scenarios, VaR and what is about to expire."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cdsql.conventions.display import Columns, columns_of, money_unit
from cdsql.files.desk import in_desk_units, tail
from cdsql.files.market.market_file import MarketFile
from cdsql.instruments.exercise import ExerciseStatement
from cdsql.report.charts import heat_table, histogram, waterfall
from cdsql.report.page import card, in_columns, panel, paragraph, table, title_of
from cdsql.report.tree import tree_table
from cdsql.risk.books.book import Book
from cdsql.risk.books.totals import Fx
from cdsql.risk.pnl.explanation import PARTS, Explanation
from cdsql.risk.scenarios.results import ScenarioResults
from cdsql.risk.scenarios.scenario import USUAL_GRID

_RISKS = ("npv", "delta_notional", "gamma_notional", "cs01", "vega", "theta", "ir01", "recovery01", "jump_to_default")
_HEADLINES = ("npv", "pnl", "value_at_risk", "inception_pnl", "cs01", "vega", "theta", "ir01")
_ALWAYS_SHOWN = ("carry_pnl", "spread_pnl", "vol_pnl")
_CAUSES = (*(part for part in PARTS if part not in ("cash", "residual")), "fx_pnl", "residual")
_WORST_DAYS = 5


class DayPnl(NamedTuple):
    """A book's explained P&L, with the earlier day's exchange rates if they are known."""

    explanation: Explanation
    fx_before: Fx | None

    def by_cause(self, market: MarketFile, by: str = "currency") -> Columns:
        """Return the P&L with each payment inside its cause, in the reporting currency if there is one."""
        if not market.currency:
            return self.explanation.byCause(by)
        return self.explanation.byCause(by, currency=market.currency, fx=market.fx, fx_before=self.fx_before)


class PastMoves(NamedTuple):
    """The book's P&L under past moves, and the confidence of its VaR."""

    results: ScenarioResults
    percent: float


def _by_currency(*tables: Columns) -> dict[str, dict[str, object]]:
    figures: dict[str, dict[str, object]] = defaultdict(dict)
    for columns in tables:
        for row, currency in enumerate(columns["currency"]):
            figures[currency] |= {name: columns[name][row] for name in _HEADLINES if name in columns}
    return {currency: {name: own[name] for name in _HEADLINES if name in own} for currency, own in figures.items()}


def totals(book: Book, market: MarketFile, day: DayPnl | None, past: PastMoves | None) -> str:
    """Give one total in the reporting currency, and then each currency's own."""
    cards = []
    if market.currency:
        tables: list[Columns] = [book.totals(True, "currency", currency=market.currency, fx=market.fx)]
        if day:
            tables.append(day.by_cause(market))
        if past:
            tables.append(tail(*past, market))
        cards = [card(f"All, in {code}", figures, is_lead=True) for code, figures in _by_currency(*tables).items()]
    tables = [book.totals(True, "currency")]
    if day:
        tables.append(day.explanation.totals())
    if past:
        tables.append(tail(*past))
    own = _by_currency(*tables)
    if list(own) != [market.currency]:
        cards += [card(currency, figures) for currency, figures in own.items()]
    return in_columns(cards, "cards")


def _shown_causes(columns: Columns) -> list[str]:
    return [name for name in _CAUSES if name in _ALWAYS_SHOWN or np.abs(columns.get(name, 0.0)).max(initial=0) >= 0.5]


def waterfalls(market: MarketFile, day: DayPnl | None) -> str:
    """Draw the day's P&L by cause, and by underlying."""
    if day is None:
        return paragraph("Give an earlier market as --previous to explain the P&L since then.")
    by_cause = day.by_cause(market)
    by_underlying = day.by_cause(market, "underlying")
    panels = []
    for row, currency in enumerate(by_cause["currency"]):
        causes = {title_of(name): by_cause[name][row] for name in _shown_causes(by_cause)}
        rows = zip(by_underlying["currency"], by_underlying["underlying"], by_underlying["pnl"])
        ranked = sorted(
            ((pnl, str(name)) for own, name, pnl in rows if own == currency), key=lambda pair: -abs(pair[0])
        )
        names = {
            name if len(name) < 10 else f"{place}. {name[:6]}…": pnl for place, (pnl, name) in enumerate(ranked[:6], 1)
        }
        if ranked[6:]:
            names["The rest"] = sum(pnl for pnl, _ in ranked[6:])
        panels += [
            panel(f"By cause, in {currency}", waterfall(currency, causes)),
            panel("By underlying", waterfall(currency, names)),
        ]
    explanation = day.explanation
    words = (
        f"From {explanation.start} to {explanation.end}, by full revaluation. "
        "Coupons are inside carry, and premiums inside new trades."
    )
    return paragraph(words) + in_columns(panels, "panels wide")


def explained(day: DayPnl) -> str:
    """Tabulate the P&L by cause, beside the Greeks' prediction."""
    legs = day.explanation.byCause(["underlying", "expiry", "id"])
    return paragraph("In each trade's own currency.") + tree_table(legs, ["pnl", *_shown_causes(legs), "predicted_pnl"])


def risk(legs: Columns) -> str:
    """Tabulate the values and the Greeks."""
    words = "Delta and gamma are notionals of bought protection. CS01 and IR01 are for 1 bp, and vega for one point."
    kinds = [
        kind if product == "option" else " ".join(filter(None, (product, kind)))
        for product, kind in zip(legs["product"], legs["type"])
    ]
    return paragraph(words) + tree_table({**legs, "type": kinds}, _RISKS, ("type", "strike", "notional"))


def heat_maps(grid: ScenarioResults) -> str:
    """Shade the P&L of the usual grid of scenarios."""
    spread_moves, vol_moves = ([f"{move:+.0%}" if move else "0" for move in moves] for moves in USUAL_GRID.values())
    panels = []
    for currency in grid.currencies:
        pnl = grid.total(currency).reshape(len(spread_moves), len(vol_moves)).T
        panels.append(panel(money_unit(currency, pnl)[1], heat_table(spread_moves, vol_moves[::-1], pnl[::-1])))
    return paragraph("P&L if all spreads (across) and all vols (down) move in proportion.") + in_columns(
        panels, "panels wide"
    )


def value_at_risk(market: MarketFile, past: PastMoves | None) -> str:
    """Draw the P&L under past moves, with the worst of them: for the whole book, if there is a reporting currency."""
    if past is None:
        return paragraph("Give dated levels as --history for VaR and its worst days.")
    results = past.results
    figures = tail(*past, market if market.currency else None)
    panels = []
    for currency, loss, shortfall in zip(figures["currency"], figures["value_at_risk"], figures["expected_shortfall"]):
        pnl = results.total(currency, fx=market.fx if market.currency else None)
        worst = ((str(results.scenarios[row]), pnl[row]) for row in np.argsort(pnl, kind="stable")[:_WORST_DAYS])
        title = f"{currency}: VaR {loss:,.0f}, expected shortfall {shortfall:,.0f}"
        panels += [
            panel(title, histogram(currency, pnl, loss)),
            panel("The worst days", table(columns_of("day pnl", worst))),
        ]
    words = f"At {past.percent:g}%, from {len(results.scenarios):,} past moves of today's book."
    return paragraph(words) + in_columns(panels, "panels wide")


def expiring(soon: Book, statements: Mapping[str, ExerciseStatement], words: str) -> str:
    """Tabulate what the options that expire soon would pay. `soon` has each under the id of its statement."""
    if not statements:
        return paragraph("The book has no live option.")
    legs = dict(in_desk_units(soon.filter(id=list(statements)).columns()))
    in_order = [statements[trade] for trade in legs["id"]]
    legs["holder_should"] = ["exercise" if statement.exercise else "let it lapse" for statement in in_order]
    amounts = {"payoff": "total", "cash": "net_cash", "protection_bought": "position_notional"}
    for name, amount in amounts.items():
        legs[name] = [getattr(statement, amount) if statement.exercise else 0.0 for statement in in_order]
    return paragraph(words) + tree_table(legs, list(amounts), ("type", "strike", "notional", "holder_should"))
