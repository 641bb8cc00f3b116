"""What the report says, section by section."""

from collections.abc import Iterable, Mapping

import numpy as np

from cdsql.conventions.display import Columns, columns_of, scale_for
from cdsql.files.desk import in_desk_units, tail
from cdsql.files.market.market_file import MarketFile
from cdsql.instruments.exercise import ExerciseStatement
from cdsql.report.charts import heat_table, histogram, text
from cdsql.report.page import MOST_ROWS, card, panel, paragraph, side_by_side, table
from cdsql.risk.books.book import Book
from cdsql.risk.books.totals import added_up
from cdsql.risk.pnl.explanation import PARTS, Explanation
from cdsql.risk.scenarios.results import ScenarioResults
from cdsql.risk.scenarios.scenario import USUAL_GRID

_RISKS = ("npv", "delta_notional", "gamma_notional", "cs01", "vega", "theta", "ir01", "recovery01", "jump_to_default")
_HEADLINES = ("npv", "inception_pnl", "cs01", "vega", "theta", "ir01")
_TERMS = ("id", "underlying", "currency", "product", "type", "expiry", "strike", "notional", "npv")
_MOVERS = 10
_WORST_DAYS = 5
_LARGEST = 25
_MOST_TRADES = 5_000


def _only(columns: Columns, names: Iterable[str], rows: object = slice(None)) -> Columns:
    return {name: np.array(columns[name], dtype=object)[rows].tolist() for name in names if name in columns}  # type: ignore[call-overload]


def totals(book: Book, market: MarketFile, explanation: Explanation | None) -> str:
    cards = []
    for currency, fx in [(None, None), *([(market.currency, market.fx)] if market.currency else [])]:
        found = book.totals(True, "currency", currency=currency, fx=fx)
        day = explanation.totals(currency=currency, fx=fx) if explanation else {"currency": [], "pnl": []}
        pnl = dict(zip(day["currency"], day["pnl"]))
        for i, code in enumerate(found["currency"]):
            figures = {name: found[name][i] for name in _HEADLINES if name in found}
            figures = {"npv": figures["npv"], **({"pnl": pnl[code]} if code in pnl else {}), **figures}
            cards.append(card(f"All, in {code}" if currency else code, figures))
    return side_by_side(cards, "cards")


def risk(book: Book) -> str:
    words = "Delta and gamma are notionals of bought protection. CS01 and IR01 are for 1 bp, and vega for one point."
    by_underlying = _only(book.totals(True), ("underlying", "currency", *_RISKS))
    options = book.filter(strike_type=["spread", "price"])
    by_expiry = _only(options.totals(True, ["underlying", "expiry"]), ("underlying", "currency", "expiry", *_RISKS[:6]))
    return (
        paragraph(words) + table(by_underlying) + ("<h3>Options by expiry</h3>" + table(by_expiry)) * bool(len(options))
    )


def explained(explanation: Explanation | None) -> str:
    if explanation is None:
        return paragraph("Give an earlier market as --previous to explain the P&L since then.")
    moves = explanation.columns()
    by_underlying = explanation.totals("underlying")
    parts = ["pnl", *(name for name in PARTS if moves[name].any() or name in PARTS[:3]), "predicted_pnl"]
    largest = np.argsort(-np.abs(moves["pnl"]), kind="stable")[:_MOVERS]
    return (
        paragraph(
            f"From {explanation.start} to {explanation.end}, by full revaluation, beside the Greeks' prediction. "
            "A coupon that is paid leaves carry for cash."
        )
        + table(_only(by_underlying, ("underlying", "currency", *parts)))
        + "<h3>Largest moves</h3>"
        + table(_only(moves, ("id", "underlying", "currency", *parts), largest))
    )


def heat_maps(grid: ScenarioResults) -> str:
    across, down = USUAL_GRID.values()
    panels = []
    for currency in grid.currencies:
        pnl = grid.total(currency).reshape(len(across), len(down)).T
        unit = {"k": ", thousands", "m": ", millions", "bn": ", billions", "": ""}[scale_for(np.abs(pnl).max())[1]]
        panels.append(panel(currency + unit, f'<div class="scroll">{heat_table(across, down, pnl)}</div>'))
    return paragraph("P&L if all spreads (across) and all vols (down) move in proportion.") + side_by_side(
        panels, "panels wide"
    )


def value_at_risk(past: ScenarioResults | None, percent: float) -> str:
    if past is None:
        return paragraph("Give dated levels as --history for VaR and its worst days.")
    panels = []
    measures = tail(past, percent)
    for currency, loss, shortfall in zip(*(measures[x] for x in ("currency", "value_at_risk", "expected_shortfall"))):
        pnl = past.total(currency)
        worst = columns_of(
            "day pnl", ((str(past.scenarios[i]), pnl[i]) for i in np.argsort(pnl, kind="stable")[:_WORST_DAYS])
        )
        title = f"{currency}: VaR {loss:,.0f}, expected shortfall {shortfall:,.0f}"
        panels.append(panel(title, histogram(currency, pnl, loss), table(worst)))
    words = f"At {percent:g}%, from {len(past.scenarios):,} past moves of today's book, with the worst of them."
    return paragraph(words) + side_by_side(panels, "panels half")


def expiring(soon: Book, statements: Mapping[str, ExerciseStatement], words: str) -> str:
    if not statements:
        return paragraph("The book has no live option.")
    terms = in_desk_units(soon.filter(id=list(statements)).columns())
    columns = {
        name: terms[name] for name in ("id", "underlying", "currency", "type", "expiry", "strike", "notional", "npv")
    }
    found = [statements[trade] for trade in columns["id"]]
    columns["holder_should"] = ["exercise" if each.exercise else "let it lapse" for each in found]
    amounts = {
        name: np.array([getattr(each, field) * each.exercise for each in found])
        for name, field in (("cash", "net_cash"), ("protection_bought", "position_notional"), ("payoff", "total"))
    }
    keys = {name: np.array(columns[name], dtype=object) for name in ("expiry", "underlying", "currency")}
    order = np.lexsort([-np.abs(amounts["payoff"]), [date.toordinal() for date in columns["expiry"]]])
    summed = table(added_up(keys, amounts)) + "<h3>By trade</h3>" if len(found) > _MOVERS else ""
    return paragraph(words) + summed + table(_only(columns | amounts, [*columns, *amounts], order))


def trades(book: Book) -> str:
    columns = in_desk_units(book.columns(greeks=True))
    order = np.argsort(-np.abs(book.values()), kind="stable")
    largest, rest = (_only(columns, (*_TERMS, "cs01", "vega"), rows) for rows in np.split(order, [_LARGEST]))
    more = f"<details><summary>The other {len(book) - _LARGEST:,}</summary>{table(rest, _MOST_TRADES)}</details>"
    return paragraph("The largest values first.") + table(largest) + more * (len(book) > _LARGEST)


def notes(messages: Iterable[str]) -> str:
    listed = list(dict.fromkeys(messages))
    items = "".join(f"<li>{text(message[:500])}</li>" for message in listed[:MOST_ROWS])
    return f"<ul>{items}</ul>" + paragraph(f"And {len(listed) - MOST_ROWS:,} more.") * (len(listed) > MOST_ROWS)
