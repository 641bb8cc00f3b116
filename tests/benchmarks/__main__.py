"""Time cdsql beside its baselines in one run: `python -m tests.benchmarks [desk basket loops books ...]`."""

import sys
import warnings

import cdsql
from tests.benchmarks.composite import composite
from tests.benchmarks.desk import basket, desk, largest, scaling
from tests.benchmarks.files import files, report, xml
from tests.benchmarks.flat_vols import books, churn, growth, loops, quotes, scenarios
from tests.benchmarks.market import Market
from tests.benchmarks.through_time import backtest, dates, payoff, strips

BENCHMARKS = (
    churn,
    desk,
    dates,
    payoff,
    strips,
    basket,
    scaling,
    largest,
    backtest,
    loops,
    books,
    quotes,
    scenarios,
    growth,
    files,
    xml,
    composite,
    report,
)
ALL = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}

if __name__ == "__main__":
    warnings.simplefilter("ignore", cdsql.CdsqlWarning)
    if unknown := set(sys.argv[1:]) - ALL.keys():
        sys.exit(f"There is no benchmark {unknown.pop()}, only {', '.join(ALL)}.")
    print("| Job | cdsql | Baseline | Ratio | Target | |\n| --- | --- | --- | --- | --- | --- |")
    for name in sys.argv[1:] or ALL:
        ALL[name](Market())
