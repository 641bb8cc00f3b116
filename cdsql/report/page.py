"""The frame of the page: its style, its headings and its tables. It has no script, and may load nothing."""

from collections.abc import Mapping, Sequence
from itertools import islice

from cdsql.conventions.display import Columns, cell
from cdsql.report.charts import text

MOST_ROWS = 200
_MOST_CHARACTERS = 80
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_STYLE = """
:root { font: 14px/1.45 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; color: #1c2430; background: #fff }
* { box-sizing: border-box; print-color-adjust: exact; -webkit-print-color-adjust: exact }
body { max-width: 1180px; margin: 0 auto; padding: 20px 16px 40px; overflow-wrap: anywhere }
h1 { font-size: min(1.7rem, 5.6vw); margin: 0 }
h2 { font-size: 1.15rem; margin: 28px 0 4px; padding-top: 10px; border-top: 2px solid #1c2430; break-after: avoid }
h3 { font-size: .95rem; margin: 14px 0 4px; break-after: avoid }
p, li { margin: 4px 0; color: #566070 }
nav { display: flex; flex-wrap: wrap; gap: 2px 16px; margin-top: 8px }
a { color: #1f5fa6; text-decoration: none }
.cards, .panels { display: grid; gap: 8px 20px;
  grid-template-columns: repeat(auto-fill, minmax(min(100%, 270px), 1fr)) }
.panels.half { grid-template-columns: repeat(auto-fill, minmax(min(100%, 360px), 1fr)) }
.panels.wide { grid-template-columns: repeat(auto-fill, minmax(min(100%, 480px), 1fr)) }
.card { background: #f2f5f9; border-radius: 6px; padding: 10px 14px; margin-top: 8px; break-inside: avoid }
.card h3 { margin: 0 0 4px }
dl { display: grid; grid-template-columns: auto auto; gap: 1px 12px; margin: 0 }
dt { color: #566070 }
dd { margin: 0; text-align: right; font-variant-numeric: tabular-nums }
dd:first-of-type { font-weight: 700 }
figure { margin: 0; min-width: 0; break-inside: avoid }
.scroll { overflow-x: auto; margin: 6px 0 }
table { border-collapse: collapse; width: 100%; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: 3px 8px; text-align: left; white-space: nowrap; border-bottom: 1px solid #e2e6ec }
th { color: #566070; font-weight: 600 }
tr > :first-child { position: sticky; left: 0; background: #fff }
summary { cursor: pointer; color: #1f5fa6 }
tr { break-inside: avoid }
.n { text-align: right }
.minus { color: #b2182b }
.heat th, .heat td { padding: 5px 6px; border: 1px solid #fff }
svg { display: block; width: 100%; height: auto }
svg text { font-size: 11px; fill: #566070 }
.rule { stroke: #e2e6ec }
.key { display: flex; flex-wrap: wrap; gap: 0 12px; font-size: .8rem }
.key i { display: inline-block; width: 12px; height: 3px; margin: 0 4px 3px 0 }
@media (max-width: 480px) { .heat { font-size: .72rem } .heat th, .heat td { padding: 4px 2px } }
@page { size: A4 landscape; margin: 12mm }
@media print { :root { font-size: 11px } body { max-width: none; padding: 0 } nav, details:not([open]) { display: none }
  .scroll { overflow: visible } th, td { padding: 2px 4px } }
"""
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
}


def heading_of(name: str) -> str:
    return _HEADINGS.get(name) or name.removesuffix("_pnl").replace("_", " ").capitalize()


def _cell(name: str, value: object, tag: str = "td") -> str:
    if not isinstance(value, float):
        words = "" if value is None else str(value)
        return f"<{tag}>{text(words[:_MOST_CHARACTERS] + '…' * (len(words) > _MOST_CHARACTERS))}</{tag}>"
    shown = f"{value:g}" if name == "strike" else cell(value, 0)
    return f'<{tag} class="n{" minus" * shown.startswith("-")}">{shown}</{tag}>'


def table(columns: Columns, most: int = MOST_ROWS) -> str:
    rows = list(islice(zip(*columns.values()), most))
    count = max(map(len, columns.values()), default=0)
    sides = (' class="n"' * any(isinstance(row[i], float) for row in rows) for i in range(len(columns)))
    head = "".join(f"<th{side}>{text(heading_of(name))}</th>" for name, side in zip(columns, sides))
    body = "".join(f"<tr>{''.join(map(_cell, columns, row))}</tr>" for row in rows)
    rest = paragraph(f"And {count - most:,} more rows.") * (count > most)
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{rest}'


def card(title: str, figures: Mapping[str, float]) -> str:
    rows = (f"<dt>{text(heading_of(name))}</dt>{_cell(name, value, 'dd')}" for name, value in figures.items())
    return f'<div class="card"><h3>{text(title)}</h3><dl>{"".join(rows)}</dl></div>'


def paragraph(words: str) -> str:
    return f"<p>{text(words)}</p>"


def panel(title: str, *parts: str) -> str:
    return f"<figure><h3>{text(title)}</h3>{''.join(parts)}</figure>"


def page(title: str, lead: str, sections: Mapping[str, str]) -> str:
    links = "".join(f'<a href="#s{i}">{text(name)}</a>' for i, name in enumerate(sections))
    body = "".join(f'<h2 id="s{i}">{text(name)}</h2>{part}\n' for i, (name, part) in enumerate(sections.items()))
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<link rel="icon" href="data:,"><title>{text(title)}</title><style>{_STYLE}</style></head>\n'
        f"<body><h1>{text(title)}</h1>{paragraph(lead)}<nav>{links}</nav>\n{body}</body></html>\n"
    )


def side_by_side(parts: Sequence[str], kind: str = "panels") -> str:
    return f'<div class="{kind}">{"".join(parts)}</div>'
