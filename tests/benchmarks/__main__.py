"""Time cdsql beside its baselines in one run: `python -m tests.benchmarks [desk basket loops books ...]`."""

import sys

from tests.benchmarks.desk import basket, desk, largest, scaling
from tests.benchmarks.files import files, report, xml
from tests.benchmarks.flat_vols import books, churn, growth, loops, quotes, scenarios
from tests.benchmarks.market import Market

ALL = {
    each.__name__: each
    for each in (churn, desk, basket, scaling, largest, loops, books, quotes, scenarios, growth, files, xml, report)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - ALL.keys():
        sys.exit(f"There is no benchmark {unknown.pop()}, only {', '.join(ALL)}.")
    print("| Job | cdsql | Baseline | Ratio | Target | |\n| --- | --- | --- | --- | --- | --- |")
    for name in sys.argv[1:] or ALL:
        ALL[name](Market())
