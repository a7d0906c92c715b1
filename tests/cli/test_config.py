"""--config: what a file gives each command, and what it says of a bad one."""

import json
import tomllib
from enum import Enum
from functools import cache, wraps
from pathlib import Path
from typing import Annotated

import pytest
import typer

import quantxcov.cli.app as real
from quantxcov.cli.init import init
from quantxcov.cli.parameters import declared_by
from quantxcov.cli.printing import guarded
from quantxcov.trading.strategy_file import shipped, strategy_path

CALLS = []


class Side(Enum):
    BUY = "buy"


def start(
    context: typer.Context,
    journal: Annotated[Path, typer.Option()],
    side: Annotated[Side | None, typer.Option()] = None,
    tries: Annotated[int, typer.Option(min=1)] = 1,
):
    """Stands for a command that is added later."""


def later(journal: Annotated[Path, typer.Option()], out: Annotated[Path | None, typer.Option()] = None):
    """And so does this."""


@cache
def spies():
    """The commands' options, with bodies that only record what they are given."""
    app = typer.Typer(rich_markup_mode=None, add_completion=False)
    app.command()(guarded(init))
    names = "demo inspect backtest clean research betas weights sweep download"
    functions = {name: getattr(real, name) for name in names.split()}
    for name, function in (functions | {"start": start, "run": later, "status": later}).items():
        app.command(name)(real.as_command(wraps(function)(lambda **values: CALLS.append(values))))
    return typer.main.get_command(app)


@cache
def commands():
    return typer.main.get_command(real.app)


def given(line, text=None, file="fund.toml"):
    words = line.split()
    if text is not None:
        Path(file).parent.mkdir(exist_ok=True)
        Path(file).write_bytes(text if isinstance(text, bytes) else text.encode())
        words += ["--config", file]
    CALLS.clear()
    status = spies().main(words, standalone_mode=False)
    return status or CALLS[0]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_command_but_init_takes_the_file():
    lacking = [one for one in real.app.registered_commands if "config" not in declared_by(one.callback)]
    assert [one.callback.__name__ for one in lacking] == ["init"]


@pytest.mark.parametrize(
    ("line", "text", "flags"),
    [
        ("backtest", "spread_bps = 5\nborrow-fee = 0.01", "--spread-bps 5 --borrow-fee 0.01"),
        ("backtest", "start = 2010-06-01\nend = 2020", "--start 2010-06-01 --end 2020"),
        ("backtest", "factors = 'f'\nfactors_table = 2", "--factors f --factors-table 2"),
        ("backtest", "columns = ['A', 7]\nmemories = ['1/3', 1]", "--columns A,7 --memories 1/3,1"),
        ("backtest", "modes = [2]\ndelay = {a = 9, b = 4}", "--modes 2, --delay a=9,b=4"),
        ("weights", "no-outlook = true\nmonthfirst = true", "--no-outlook --monthfirst"),
        ("weights", "outlook = false\nmonthfirst = false", "--no-outlook --dayfirst"),
        ("sweep", "window = 252\nstrategy = 'lead_lag'", "--window 252 --strategy lead_lag"),
        ("sweep", "strategy = ['a.py', 'b.py']", "--strategy a.py --strategy b.py"),
        ("sweep", "modes = [1, 3]\nmemories = '1,4'", "--modes 1+3 --memories 1+4"),
        ("sweep", "[sweep]\nmodes = [1, [2], [1, 3]]", "--modes 1,2+,1+3"),
        ("download", "tickers = ['A', 'B']\nout = 'data'", "A B --out data"),
        ("clean", "tickers = ['A', 'B']\nlot = 10\nwindow = 'auto'", "--tickers A,B"),
        ("backtest", "lag = 2\n[backtest]\nlag = 3\n[weights]\nlag = 4", "--lag 3"),
        ("backtest", "window = [1, 2]\n[backtest]\nwindow = 3", "--window 3"),
        ("start", "journal = 'j'\nside = 'buy'\n[start]\ntries = 2", "--journal j --side buy --tries 2"),
        # Keys that mean something else to this command.
        ("demo", "out = 'results'", ""),
        ("inspect", "prices = 'p'\nout = 'o'\ncolumns = 'A'\ntable = 2", "p --table 2"),
        ("inspect other", "prices = 'p'\ntable = 2\n[inspect]\nout = 'o'", "--out o"),
        ("inspect fund.toml", "table = 2\ncash = 'fund.toml'\ncash-table = 3", "--table 3"),
        ("betas", "factors = 'f'\nfactors-table = 2\nwindow = 9\n[betas]\nfactors = 'g'", "--factors g"),
        ("betas", "value = 5", ""),
        ("research", "characteristics = 'c'\nstrategy = 's'\ngroups = 'g'", "--characteristics c"),
        # A flag overrides the file, and whatever in it cannot go with the flag.
        ("backtest --spread-bps 0", "spread-bps = 5", ""),
        ("weights --outlook --no-force", "no-outlook = true\nforce = true", ""),
        ("sweep --strategy c", "strategy = ['a', 'b']", ""),
        ("backtest --prices p", "returns = 'r'\npercent = true\ndayfirst = true", "--dayfirst"),
        ("backtest --returns s", "returns = 'r'\npercent = true", "--percent"),
        ("backtest --simulated", "prices = 'p'\ndayfirst = true", ""),
        ("backtest", "prices = 'p'\n[backtest]\nreturns = 'r'", "--returns r"),
        ("backtest", "prices = 'p'\n[backtest]\nsimulated = false", "--prices p"),
        ("backtest --cash-rate 0.02", "cash = 'c'\ncash-annual = true\ncash-percent = true", ""),
        ("backtest --cash c", "cash-rate = 0.02", ""),
        ("backtest --target-volatility 0.1", "gross = 1", ""),
        ("backtest --target-volatility none", "gross = 1", "--gross 1"),
        ("backtest --scale 2", "target-volatility = 0.1", ""),
        ("backtest --forecasts g", "factors = 'f'\ntransform = true", "--factors f --transform"),
        ("backtest --benchmark SPY", "benchmark = 'b.csv'\nbenchmark-columns = 'M'", ""),
        ("weights --lag 1", "lag = 2\nnext-close = true", ""),
        ("research --strategy s", "characteristics = 'c'\nonly = 'a'", ""),
        ("weights", "holdings-percent = true", ""),
        ("weights --holdings h", "holdings-percent = true", "--holdings-percent"),
    ],
)
def test_a_file_gives_what_flags_give(line, text, flags):
    from_file, from_flags = given(line, text), given(f"{line} {flags}")
    assert from_file | {"context": None} == from_flags | {"context": None}


def test_paths_start_from_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "home"))
    Path("fund").mkdir()
    for name in ("lead_lag", "b.csv", "EUR"):
        Path("fund", name).touch()
    text = """prices = "p.csv"\nfactors = "~/f.csv"\nout = "today"\nreject = "r.csv"\nstrategy = "lead_lag"
        benchmark = "b.csv"\ncurrencies = "EUR"\nholdings = "h.csv"\nholdings-symbols = "s.csv"\n"""
    found = given("weights --volumes v.csv", text, "fund/fund.toml")
    data = found["data"]
    paths = [data.prices, found["out"], data.reject, found["strategy"].strategy, found["benchmark"].benchmark]
    paths += [data.exchange.currency_file, found["account"].reading.symbols]
    names = ["p.csv", "today", "r.csv", "lead_lag", "b.csv", "EUR", "s.csv"]
    assert list(map(Path, paths)) == [Path("fund", name) for name in names]
    assert (data.factors, found["costs"].volumes) == (tmp_path / "home" / "f.csv", Path("v.csv"))


def test_names_stay_names_whatever_the_working_directory_holds():
    for name in ("recommended", "EUR", "suspects"):
        Path(name).touch()
    text = """strategy = "recommended"\ncurrencies = "EUR"\nreject = "suspects"\nbenchmark = "BRK.B"
        holdings = "h.csv"\nholdings-symbols = {A = "B"}"""
    found = given("weights", text, "fund/fund.toml")
    assert strategy_path(found["strategy"].strategy) == shipped()["recommended"]
    assert found["data"].exchange.currency_file is None
    assert (found["data"].reject, found["benchmark"].benchmark) == ("suspects", "BRK.B")
    assert found["account"].reading.symbols == "A=B"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_notepads_files_are_read(encoding):
    text = ("\ufeff" if encoding.endswith("be") else "") + "# für\r\ncolumns = 'Nestlé'\r\n"
    assert given("clean", text.encode(encoding))["data"].reading.columns == "Nestlé"


@pytest.mark.parametrize(
    ("line", "text", "words"),
    [
        ("clean", "spred-bps = 5", "'spred-bps'. The nearest is spread-bps."),
        ("clean", "[bactest]\nlag = 1", "The nearest is [backtest]."),
        ("clean", "[backtest]\nlot = 1", "backtest has no option 'lot'"),
        ("clean", "[weights]\nlots = 1", "The nearest is lot."),
        ("clean", "backtest = 1", "under a line that reads [backtest]"),
        ("clean", "file = 'a'", "under [inspect]"),
        ("clean", "config = 'a'", "no command has"),
        ("clean", "spread-bps = 1\nspread_bps = 2", "the same key"),
        ("clean", "[weights]\noutlook = true\nno_outlook = true", "set the same option"),
        ("clean", "lag = 1.5", "lag must be a whole number, not 1.5"),
        ("clean", "[clean]\nlag = true", "lag in [clean] must be a whole number, not true"),
        ("clean", "percent = 'yes'", "true or false"),
        ("clean", "prices = ''", "a path"),
        ("clean", "prices = ['a']", "not a list"),
        ("clean", "columns = ['a,b']", "comma"),
        ("clean", "columns = [['a']]", "single value"),
        ("backtest", "spread-bps = '5'", "a number, not the text '5'"),
        ("backtest", "window = [1, 2]", "single value"),
        ("start", "tries = 0", "tries cannot be used"),
        ("betas", "factors = 'f'", "under [betas]"),
        ("clean", 'prices = "C:\\Users\\p.csv"\n', "single quotes"),
        ("clean", 'prices = "data\\new.csv"', "single quotes"),
        ("clean", "prices = p.csv", "quotes"),
        ("clean", "start = 2010\n[start]\n", "both the key start and [start]"),
        ("clean", "# für".encode("cp1252"), "UTF-8"),
        pytest.param("clean", "lag = " + "[" * 2000, "not valid TOML", id="nested"),
    ],
)
def test_a_bad_file_gets_one_message(line, text, words, capsys):
    assert given(line, text) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith("Error: fund.toml: ")
    assert words in message


@pytest.mark.parametrize(("file", "words"), [("absent.toml", "no such file"), (".", "cannot be read")])
def test_a_file_that_cannot_be_opened(file, words, capsys):
    assert given(f"clean --config {file}") == 1
    assert f"{file}: {words}" in capsys.readouterr().err


@pytest.mark.parametrize(("line", "words"), [("inspect", "argument 'FILE'"), ("run", "option '--journal'")])
def test_what_is_required_is_still_required(line, words):
    with pytest.raises(Exception, match=f"Missing {words}") as raised:
        given(line, "lag = 2")
    assert raised.value.exit_code == 2


def test_results_equal_those_of_the_same_flags(cli):
    text = """prices = "../prices.csv"\nwindow = 200\ngross = 1\nspread_bps = 5\nlag = 2\nnext-close = true
        benchmark = "A1"\nvalue = 1e5\nmethod = "none"\n[weights]\nno-outlook = true\nout = "today"\n"""
    Path("fund").mkdir()
    Path("fund/fund.toml").write_text(text)
    flags = "--prices prices.csv --window 200 --gross 1 --spread-bps 5 --lag 2 --next-close --benchmark A1"
    for line in ("--config fund/fund.toml", f"{flags} --value 1e5 --method none --no-outlook --out today"):
        assert not commands().main(["weights", *line.split()], standalone_mode=False)
    for name in ("target.csv", "target.json", "orders.csv"):
        assert Path("fund/today", name).read_text() == Path("today", name).read_text()
    assert "buy" in Path("today/orders.csv").read_text()
    assert list(json.loads(Path("today/target.json").read_text())["inputs"]["files"]) == ["prices"]


def test_a_benchmark_is_never_a_file_of_the_working_directory(cli, capsys):
    Path("fund").mkdir()
    Path("fund/fund.toml").write_text('prices = "../prices.csv"\nbenchmark = "returns.csv"')
    assert commands().main(["weights", "--config", "fund/fund.toml"], standalone_mode=False) == 1
    assert "'returns.csv' is neither" in capsys.readouterr().err


def test_init_writes_a_file_that_the_commands_take():
    assert not spies().main(["init"], standalone_mode=False)
    text = Path("fund.toml").read_text()
    assert "#   quantxcov fills fills.csv --config fund.toml" in text
    assert tomllib.loads(text)["next-close"] is True
    assert given("run --config fund.toml") == {"journal": Path("fund.sqlite"), "out": Path("today")}
    flags = "--prices prices.csv --strategy recommended --target-volatility 0.1 --spread-bps 5 --lag 2"
    assert given("backtest --config fund.toml") == given(f"backtest {flags} --out backtest")
    for key in ("factors", "benchmark", "lot", "minimum"):
        text = text.replace(f"# {key} =", f"{key} =")
    assert given("weights", text)["account"].minimum == 100


def test_init_overwrites_nothing(capsys):
    Path("mine.toml").write_text("lag = 3")
    assert given("init mine.toml") == 1
    assert "mine.toml is there already" in capsys.readouterr().err
    assert Path("mine.toml").read_text() == "lag = 3"
