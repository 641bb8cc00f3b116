"""The frame of a page: its headings, cards and tables. It is one file, and its policy lets it load nothing."""

import base64
import hashlib
import html
import itertools
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources

from cdsql.conventions.display import Columns, cell, printable

MOST_ROWS = 200
_MOST_CHARACTERS = 80
_HEADINGS = {
    "npv": "Value",
    "pnl": "P&L",
    "cs01": "CS01",
    "ir01": "IR01",
    "recovery01": "Recovery 01",
    "delta_notional": "Delta",
    "gamma_notional": "Gamma",
    "inception_pnl": "P&L since inception",
    "predicted_pnl": "By the Greeks",
    "value_at_risk": "VaR",
    "fx_pnl": "FX",
    "worst_day_pnl": "P&L on the worst day",
    "implied_vol_pct": "Implied vol (%)",
    "realised_vol_pct": "Realised vol (%)",
    "vol_pct": "Vol (%)",
    "premium_bp": "Premium (bp)",
    "spread_bp": "Spread (bp)",
    "var_days": "Days with a VaR",
    "var_breaches": "Losses beyond it",
    "var_expected": "Losses expected beyond it",
    "kupiec_p_value": "Kupiec's p-value",
}
_WITH_DECIMALS = ("_pct", "_bp", "level", "distance", "deviations", "var_expected", "p_value")


def text(words: object) -> str:
    """Return anything as HTML that shows it, and does nothing else."""
    return html.escape(printable(str(words)))


def title_of(column: str) -> str:
    """Return the heading that a reader sees for a column."""
    return _HEADINGS.get(column) or column.removesuffix("_pnl").replace("_", " ").capitalize()


def _is_number(value: object) -> bool:
    return isinstance(value, float | int) and not isinstance(value, bool)


def _cell(column: str, value: object, tag: str = "td") -> str:
    if not _is_number(value) or column == "id":
        words = "" if value is None else str(value)
        if len(words) > _MOST_CHARACTERS:
            words = words[:_MOST_CHARACTERS] + "…"
        return f"<{tag}>{text(words)}</{tag}>"
    shown = f"{value:g}" if column == "strike" else cell(value, 2 if column.endswith(_WITH_DECIMALS) else 0)
    kind = "n minus" if shown.startswith("-") else "n"
    return f'<{tag} class="{kind}">{shown}</{tag}>'


def table(columns: Columns, most: int = MOST_ROWS, depths: Sequence[int] = ()) -> str:
    """Return a table that sorts by any column. With `depths`, each row opens to show the deeper ones that follow it."""
    rows = list(itertools.islice(zip(*columns.values()), most))
    count = max(map(len, columns.values()), default=0)
    head = ""
    for place, column in enumerate(columns):
        is_numeric = column != "id" and any(_is_number(row[place]) for row in rows)
        opening = '<th class="n">' if is_numeric else "<th>"
        head += f"{opening}{text(title_of(column))}</th>"
    openings = [f'<tr data-depth="{depth}">' for depth in depths] or ["<tr>"] * len(rows)
    body = "".join(f"{opening}{''.join(map(_cell, columns, row))}</tr>" for opening, row in zip(openings, rows))
    rest = paragraph(f"And {count - most:,} more rows.") if count > most else ""
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{rest}'


def card(title: str, figures: Mapping[str, object], is_lead: bool = False) -> str:
    """Return a box of a few figures, by their columns' names."""
    rows = "".join(f"<dt>{text(title_of(name))}</dt>{_cell(name, value, 'dd')}" for name, value in figures.items())
    return f'<div class="{"card lead" if is_lead else "card"}"><h3>{text(title)}</h3><dl>{rows}</dl></div>'


def paragraph(words: str) -> str:
    """Return some plain words."""
    return f"<p>{text(words)}</p>"


def subheading(words: str) -> str:
    """Return a heading within a section."""
    return f"<h3>{text(words)}</h3>"


def panel(title: str, *parts: str) -> str:
    """Return a chart or a table under its title."""
    return f"<figure>{subheading(title)}{''.join(parts)}</figure>"


def in_columns(parts: Sequence[str], kind: str = "panels") -> str:
    """Set parts side by side, as far as the screen has room."""
    return f'<div class="{kind}">{"".join(parts)}</div>'


def notes(messages: Iterable[str]) -> str:
    """Return a list of notes, each once."""
    listed = list(dict.fromkeys(message.removeprefix("note: ") for message in messages))
    items = "".join(f"<li>{text(message[:500])}</li>" for message in listed[:MOST_ROWS])
    rest = paragraph(f"And {len(listed) - MOST_ROWS:,} more.") if len(listed) > MOST_ROWS else ""
    return f"<ul>{items}</ul>{rest}"


def page(title: str, lead: str, sections: Mapping[str, str]) -> str:
    """Return the whole file. Its one script is named by its hash, so that no other could run."""
    style, script = (
        resources.files("cdsql.report").joinpath(name).read_text("utf-8") for name in ("page.css", "page.js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-{digest}'"
    links = "".join(f'<a href="#s{place}">{text(name)}</a>' for place, name in enumerate(sections))
    body = "".join(
        f'<h2 id="s{place}">{text(name)}</h2>{part}\n' for place, (name, part) in enumerate(sections.items())
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f'<link rel="icon" href="data:,"><title>{text(title)}</title><style>{style}</style></head>\n'
        f"<body><h1>{text(title)}</h1>{paragraph(lead)}<nav>{links}</nav>\n{body}"
        f"<script>{script}</script></body></html>\n"
    )
