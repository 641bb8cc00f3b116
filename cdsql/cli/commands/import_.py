"""Turn dealers' runs into a quote file, or FpML and ORE XML into a trade file. No market is needed."""

import argparse

from cdsql.cli.flags import add_dialect, add_output
from cdsql.cli.job import Job
from cdsql.errors import FileError
from cdsql.files.imports.runs import import_runs
from cdsql.files.imports.trades import import_trades, loaded
from cdsql.files.imports.xml import is_xml


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="runs as text or e-mail, or XML files or folders")
    add_dialect(parser, tables=False, trades=True, quotes=True)
    add_output(parser, usual="csv")


def execute(job: Job) -> None:
    job.progress.stage("importing")
    files = [each for path in job.options.files for each in loaded(path)]
    runs = [each for each in files if not is_xml(each.content)]
    if runs and len(runs) < len(files):
        raise FileError(f"{runs[0].path} is not XML, but other files are: import dealers' runs and trades apart.")
    job.emit(
        {"quotes": import_runs(runs, job.dialect, job.skip)}
        if runs
        else {"trades": import_trades(files, job.dialect, job.skip)}
    )
