"""Turn dealers' runs into a quote file, FpML and ORE XML into a trade file, or market data into a market file."""

import argparse
import os

from cdsql.cli.flag_market import document_of_sources
from cdsql.cli.flags import add_dialect, add_output, typed
from cdsql.cli.job import Job
from cdsql.conventions.dates import date_of
from cdsql.errors import FileError
from cdsql.files.imports.runs import import_runs
from cdsql.files.imports.trades import import_trades, loaded
from cdsql.files.imports.xml import is_xml
from cdsql.files.market.document import MarketDocument, load_document
from cdsql.files.sources.reader import is_market_data, read_source
from cdsql.files.sources.writer import market_toml
from cdsql.files.tables.dates import one_date


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="runs as text or e-mail, trades as XML, or market data"
    )
    group = parser.add_argument_group("for market data")
    group.add_argument("--date", type=typed(one_date), help="the day to take, if the files are of several")
    group.add_argument("--market", help="a market file whose terms the data completes")
    add_dialect(parser, tables=False, trades=True, quotes=True)
    add_output(parser, usual="csv")
    parser.set_defaults(page_suffixes=("toml",))


def execute(job: Job) -> None:
    job.progress.stage("importing")
    files = [each for path in job.options.files for each in loaded(path)]
    if market_data := [file.path for file in files if is_market_data(file.content)]:
        if len(market_data) < len(files):
            raise FileError(f"{market_data[0]} holds market data, but other files do not: import them apart.")
        job.emit_text(market_toml(_document(job, market_data)))
        return
    runs = [file for file in files if not is_xml(file.content)]
    if runs and len(runs) < len(files):
        raise FileError(f"{runs[0].path} is not XML, but other files are: import dealers' runs and trades apart.")
    job.emit(
        {"quotes": import_runs(runs, job.dialect, job.skip)}
        if runs
        else {"trades": import_trades(files, job.dialect, job.skip)}
    )


def _document(job: Job, paths: list[str]) -> MarketDocument:
    options = job.options
    if not options.market:
        return document_of_sources(paths, options.date, options.encoding)
    document = load_document(options.market, options.encoding)
    document.tables["date"] = options.date or date_of(document.day)
    listed = set(map(os.path.realpath, document.sources))
    document.sources |= {
        path: read_source(path, options.encoding) for path in paths if os.path.realpath(path) not in listed
    }
    job.protect(document.sources)
    return document
