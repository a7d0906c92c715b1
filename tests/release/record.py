"""Record a release's results and a sample of what it stores. It overwrites nothing.

Run it with that release installed: pytest tests/release/record.py
"""

import json
import pickle
import shutil
from pathlib import Path

import quantxcov as qx
from tests import fake_yahoo
from tests.release import program
from tests.release.digest import digest

HERE = Path(__file__).parent
yahoo = fake_yahoo.yahoo


def test_record(yahoo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yahoo.add("AA"), yahoo.add("ZZ")
    recorded = {"interface": program.interface()}
    for part in program.PARTS:
        recorded[part.__name__] = dict(digest(dict(part()), part.__name__))
    parts = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        + "\n}"
        for part, entries in recorded.items()
    )
    with (HERE / "recorded.json").open("x") as file:
        file.write("{\n" + ",\n".join(parts) + "\n}\n")

    for name, line in {
        "fit": "clean",
        "target": "weights --window 100",
        "sweep": "sweep --window 220,230",
    }.items():
        program.command(f"{line} {program.FILES} --out {name}")
        shutil.copytree(name, HERE / "stored" / name)
    yahoo.add("SHORT", 100 * (1 + program.Y["A1"][:20]).cumprod())
    qx.download("SHORT", cache="yahoo")
    shutil.copytree("yahoo", HERE / "stored" / "yahoo")
    with (HERE / "stored" / "objects.pickle").open("xb") as file:
        pickle.dump(program.pickled_objects(), file)
    assert json.loads((HERE / "recorded.json").read_text()).keys() == recorded.keys()
