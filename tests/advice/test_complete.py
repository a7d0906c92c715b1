"""Every message that names an option has a case, or is listed here as no advice."""

from importlib import import_module
from pathlib import Path

import pytest

from quantxcov.cli.printing import _SPELLINGS
from tests.advice.doors import Command
from tests.advice.scan import names_an_option, sentences, texts_in

CASES = [
    case
    for path in sorted(Path(__file__).parent.glob("test_*.py"))
    if path.stem != "test_complete"
    for case in import_module(f"tests.advice.{path.stem}").CASES
]
NO_ADVICE = [
    # They refuse an option, or its value.
    "--benchmark must be a file",
    "No returns lie between",
    "The options from --table to --percent",
    "not this strategy's rule",
    "--transform is for factors",
    "--jobs must be a number",
    "is not a length of time",
    "cash_rate comes to",
    "cash_rate, an annual rate",
    "combine needs at least",
    "leaves nothing of lookback",
    "needs columns of dates, tickers and values",
    "does not match date_format=",
    "needs FRED-MD's 'Transform:' row",
    "and this is a list",
    "A name in neutral_to",
    "neutral_to is for characteristics",
    "volatility_halflife, unless",
    "each say where the cells run",
    "leaves nothing to test",
    "--log-returns is for a file",
    "is for a long table, but",
    "leaves no column of values",
    # They only tell of an option, or show some code.
    "yfinance adjusts it unless",
    "(for --volumes)",
    "--resample leaves the forecasts",
    "neutral_to takes all of them out",
    "No characteristic is left",
    "has no dates in its index",
    "defines no `strategy`",
    "`strategy` in ",
    # Patterns that find advice, in order to reword it.
    "Divide by 100, so that",
    "[^.]* --prices",
    "Divide the factors by 100",
]


def meant_by(words):
    """The one message that has these words. A remedy that several share is known by its own words."""
    texts = {message.text for message in sentences() if words in message.text}
    whole = [text for text in texts if all(text.strip() in other for other in texts)]
    return whole[0] if len(whole) == 1 else None


def test_every_message_that_names_an_option_has_a_case():
    covered = set(map(meant_by, {case.says for case in CASES} | set(NO_ADVICE)))
    left = [f"{file}: {text}" for file, text in sentences() if names_an_option(text) and text not in covered]
    assert not left, "Add a case for each, or enter it in NO_ADVICE:\n" + "\n".join(left)


def test_the_words_of_each_case_and_exception_pick_out_one_message():
    assert not [
        words for words in sorted({case.says for case in CASES} | set(NO_ADVICE)) if not meant_by(words)
    ]


def test_every_remedy_that_is_respelled_for_the_command_line_is_followed_there():
    words = {case.says for case in CASES if isinstance(case.door, Command)} | set(NO_ADVICE)
    followed = "\n".join(filter(None, map(meant_by, words)))
    assert not [python for python in _SPELLINGS if python not in followed]


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ('raise InputError("It is stale. Use lag=2 instead.")', 1),
        ('note(f"{name} is stale, so give --force.")', 1),
        ("""notes.append(f"If that is wrong, use {spell('dayfirst', True)}.")""", 1),
        ('yield "If they still hold, set max_age."', 1),
        ('yield "Too few rows. Shorten the window."', 1),
        (
            'FIX = "value= (--value)"\ndef f(): return f"It is short, so give {FIX}.", f"It is long: {FIX}."',
            2,
        ),
        ('def f():\n    "A docstring may say lag=2."', 0),
        ('lag = option("Help may tell of --lag 2.")', 0),
        ('raise InputError(f"--lag must be a whole number, not {lag}.")', 0),
    ],
)
def test_the_scan_tells_advice_from_other_text(source, count):
    assert sum(map(names_an_option, texts_in(source))) == count
