import json
from pathlib import Path

import pandas as pd
import pytest

import quantxcov as qx
from quantxcov.files import statements
from quantxcov.files.holdings import quotes_in
from quantxcov.files.options import Options

LINE = (
    "weights --prices prices.csv --factors factors.csv --window 100 --gross 1 --holdings held.csv --out out"
)


def said(result):
    return " ".join(result.output.split())


@pytest.mark.filterwarnings("ignore::quantxcov.errors.DataWarning")
def test_a_brokers_file_becomes_the_librarys_orders(cli):
    prices, factors = qx.read_table("prices.csv"), qx.read_table("factors.csv")
    last = prices.iloc[-1].round(2)
    Path("held.csv").write_text(f"Symbol,Qty,Price\nA1,200,{last['A1']}\n[red]=X,7,10\nCash,50000,1\n")
    assert "--outside" in said(cli(LINE, fails=True))
    output = said(cli(f"{LINE} --outside sell --lot 10 --minimum 50 --spread-bps 5"))
    strategy = qx.Strategy(window=100, rule=qx.rules.Matched(gross=1))
    held, costs = qx.read_holdings("held.csv"), qx.Costs(spread_bps=5)
    target = qx.target_weights(factors, qx.to_returns(prices), strategy, costs, held, outside="sell")
    expected = target.orders(prices.drop(columns="A1"), lot=10, minimum=50)
    saved = pd.read_csv("out/orders.csv")
    assert saved["side"].is_monotonic_decreasing  # sell, then buy
    assert sorted(saved["shares"]) == sorted(expected["shares"][expected["shares"] != 0])
    assert json.loads(Path("out/target.json").read_text())["orders"]["cash"] == pytest.approx(expected.cash)
    for words in ("[red]=X sell 7", "The cash left is", "not adjusted", "stale", "sold: [red]=X"):
        assert words in output


def test_the_advice_on_bare_quantities_works(cli):
    Path("held.csv").write_text("ticker,shares\nA1,2\nA2,-1\nA3,3\n")
    line = LINE.replace("--prices prices", "--returns returns")
    assert "(--order-prices)" in said(cli(line, fails=True))
    assert "(--value)" in said(cli(f"{line} --order-prices prices.csv", fails=True))
    cli(f"{line} --order-prices prices.csv --value 5000")
    from_table = Path("out/orders.csv").read_text()
    qx.read_table("prices.csv").iloc[-1].rename("Last").rename_axis("Symbol").to_csv("quotes.csv")
    cli(f"{line} --order-prices quotes.csv --value 5000")
    assert Path("out/orders.csv").read_text() == from_table
    assert len(from_table.splitlines()) > 3

    Path("held.csv").write_text("asset,weight\nA1,0.5\n")
    assert "from an earlier run" in said(cli(line))
    assert "--order-prices FILE" in said(cli(f"{line} --value 5000", fails=True))


def test_planning_can_be_turned_off_where_there_is_any(cli):
    line = "weights --returns returns.csv --factors factors.csv --window 100 --spread-bps 20 --out"
    cli(f"{line} on --strategy recommended")
    cli(f"{line} off --strategy recommended --no-plan-ahead")
    planned, blind = (pd.read_csv(f"{name}/target.csv")["weight"].abs().sum() for name in ("on", "off"))
    assert planned < 0.9 * blind
    assert "--rule inverse-risk" in said(cli(f"{line} no --plan-ahead", fails=True))


def test_a_dated_table_of_prices_is_ruled_out_as_a_list_by_its_top(cli, monkeypatch):
    lines, split = [], statements.split_list
    monkeypatch.setattr(statements, "split_list", lambda text: lines.append(text.count(b"\n")) or split(text))
    assert quotes_in(Path("prices.csv"), Options()) is None
    assert max(lines) < 100
    Path("quotes.csv").write_text("Symbol,Price\n" + "".join(f"S{n},{n}.5\n" for n in range(200)))
    assert quotes_in(Path("quotes.csv"), Options())["S199"] == 199.5


def test_a_brokers_price_comes_before_the_historys(cli):
    mark = round(2 * qx.read_table("prices.csv")["A1"].iloc[-1], 2)
    Path("held.csv").write_text(f"Symbol,Qty,Price\nA1,200,{mark}\nCash,50000,1\n")
    assert "history's last prices of A1 are over 10%" in said(cli(f"{LINE} --no-outlook"))
    assert pd.read_csv("out/orders.csv", index_col=0).loc["A1", "price"] == mark
