"""What a user's editor and help() show."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
import QuantLib as ql

import cdsql
from tests.markets import EXPIRY, IG, PV, TODAY, flat_hazard, flat_rates, index_option

PACKAGE = Path(cdsql.__file__).parent
SOURCES = {path: path.read_text(encoding="utf-8") for path in sorted(PACKAGE.rglob("*.py"))}
PUBLIC = {name: getattr(module, name) for module in (cdsql, cdsql.files, cdsql.plots) for name in module.__all__}
SCRIPT = """\
import datetime
from typing import assert_type

import cdsql

rates, expiry = cdsql.ois_curve("USD", {"5Y": 0.03}), datetime.date(2026, 3, 18)
index, smiles = cdsql.CreditIndex.standard("CDX.NA.IG", 45), {expiry: {0.005: 0.4}}
option = cdsql.IndexOption("payer", index, 0.0055, expiry)
surface = cdsql.CreditVolSurface(smiles, "lognormal-pv")
option.setPricingEngine(cdsql.LognormalPvIndexOptionEngine(rates, surface, spread=0.005))
assert_type(option.results().forward_value, float)
assert_type(cdsql.CdsPosition(cdsql.Payer, index).results().cash_ir01, float)
book = cdsql.files.read_trades("trades.csv", cdsql.files.read_market("market.toml"))
assert_type(book, cdsql.Book)
cdsql.plots.heat_map(cdsql.run_scenarios(book, cdsql.scenario_grid(spread=[0.001])))
cdsql.history(option, spreads={expiry: 0.005}).pnl.sum()
option.results().forward_valu  # wrong
cdsql.LognormalPvIndexOptionEngine(rates, 0.4, spred=0.005)  # wrong
option.setPricingEngine(cdsql.StandardCdsEngine(rates, spread=0.005))  # wrong
cdsql.files.read_trade  # wrong
cdsql.history(option, spread={expiry: 0.005})  # wrong
"""


def test_type_checker_finds_the_slips_in_a_users_script_and_nothing_else(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "script.py")]
    report = subprocess.run(command, cwd=PACKAGE.parent, capture_output=True, text=True).stdout
    wrong = {number for number, line in enumerate(SCRIPT.splitlines(), start=1) if line.endswith("# wrong")}
    assert set(map(int, re.findall(r"script.py:(\d+): error", report))) == wrong, report


def test_any_is_rare_and_no_assertion_stands_for_a_type():
    lines = [line for text in SOURCES.values() for line in text.splitlines()]
    assert sum(bool(re.search(r"\bAny\b", line)) for line in lines) < 100
    assert [line for line in lines if "assert isinstance" in line] == []


def test_no_package_reads_a_private_member_that_it_does_not_define():
    own, read = {}, []
    for path, text in SOURCES.items():
        package = path.relative_to(PACKAGE).parts[0]
        for node in ast.walk(ast.parse(text)):
            is_own = isinstance(getattr(node, "value", None), ast.Name) and node.value.id in ("self", "cls")
            if isinstance(node, ast.Attribute) and not is_own:
                read += [(package, node.attr)] * (
                    not isinstance(node.value, ast.Call) or ast.unparse(node.value) != "super()"
                )
            elif isinstance(node, ast.ImportFrom):
                read += [("", alias.name) for alias in node.names]
            else:
                own.setdefault(package, set()).update(getattr(node, x, "") for x in ("attr", "name", "id"))
    others = {"_replace", "_fields", "_worksheet_path"}  # a named tuple's, and openpyxl's
    private = {(package, name) for package, name in read if re.match("_[a-zA-Z]", name) and name not in others}
    assert {(package, name) for package, name in private if name not in own.get(package, ())} == set()


def documented():
    for name, found in PUBLIC.items():
        if not (inspect.isclass(found) or inspect.isfunction(found)):
            continue
        yield name, found
        for member, value in inspect.getmembers(found, inspect.isroutine) if inspect.isclass(found) else ():
            if (
                not member.startswith("_")
                and member != "formula"
                and (getattr(value, "__module__", None) or "").startswith("cdsql")
            ):
                yield f"{name}.{member}", value


@pytest.mark.parametrize(
    ("name", "found"),
    [
        pytest.param(*pair, id=pair[0])
        for pair in documented()
        if not (inspect.isclass(pair[1]) and issubclass(pair[1], Exception))
    ],
)
def test_docstring_explains_every_argument(name, found):
    text = found.__doc__ or ""
    listed = re.findall(r"^ *([\w*, ]+?)(?: : .*)?\n {8,}\S", text.partition("-----")[2], re.MULTILINE)
    explained = {*re.findall(r"\w+", " ".join(listed)), *re.findall(r"`(\w+)", text)}
    assert text
    assert set(inspect.signature(found).parameters) - {"self"} - explained == set()


@pytest.mark.parametrize("name", [name for name, found in PUBLIC.items() if ">>>" in (found.__doc__ or "")])
def test_example_in_a_docstring_runs(name):
    given = {"cdsql": cdsql, "ql": ql, "rates": cdsql.ois_curve("USD", {"1Y": 0.0346, "5Y": 0.0345})}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), given, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_index_engines_show_their_market_arguments_and_name_a_slip():
    assert {"jump_vol", "spread", "forward_ref", "basket"} <= inspect.signature(
        cdsql.MertonIndexOptionEngine
    ).parameters.keys()
    with pytest.raises(TypeError, match="LognormalPvIndexOptionEngine has no argument 'spred'"):
        PV(flat_rates(), 0.4, spred=0.005)


def test_every_public_object_has_a_short_repr_of_its_own():
    rates, law = cdsql.ois_curve("USD", {"5Y": 0.03}), cdsql.VasicekRecovery(0.3, 0.5)
    engine, member = PV(rates, ql.SimpleQuote(0.4), spread=0.005), cdsql.Constituent("A", flat_hazard(0.01), 0.4)
    book, quotes = (
        cdsql.Book([index_option(engine)]),
        [cdsql.OptionQuote(EXPIRY, k, p) for k, p in ((0.0055, 0.0017), (0.006, 0.0012), (0.007, 0.0008))],
    )
    strip, market = cdsql.strip_volatility(engine, IG, quotes), cdsql.files.read_market("examples/book/market.toml")
    factors = cdsql.FactorRecoveryModel([0.05] * 50, law, 0.3, 1.0)
    objects = [
        *(
            rates,
            law,
            engine,
            member,
            book,
            book[0],
            book[0].asQuantLib(),
            strip,
            strip.surface,
            market,
            market["ACME"],
        ),
        *(factors, factors.simulate(100, 1), cdsql.IndexBasket(IG, [member], rates), book.snapshot()),
        cdsql.credit_curve(rates, par_spreads={"5Y": 0.01}),
        cdsql.explain(book.snapshot(), book.snapshot()),
        cdsql.run_scenarios(book, [cdsql.Scenario()]),
        cdsql.history(book[0], spreads={TODAY: 0.005}),
        cdsql.implied_distribution(engine, IG, EXPIRY),
        cdsql.VarianceGammaIndexOptionEngine.calibrate(strip),
        cdsql.RecoveryLock(0.3, EXPIRY),
        cdsql.StandardCdsEngine(rates, spread=0.005),
        cdsql.files.Dialect(),
    ]
    assert [shown[:200] for shown in map(repr, objects) if " at 0x" in shown or len(shown) > 500] == []
