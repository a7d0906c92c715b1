"""Record a release's results and a sample of what it stores. It overwrites nothing.

Run it with that release installed: pytest tests/release/record.py -k 0_2_0
"""

import json
import pickle
import shutil
from pathlib import Path

import quantxcov as qx
from tests import fake_yahoo
from tests.release import compare, program

HERE = Path(__file__).parent
yahoo = fake_yahoo.yahoo


def write_recorded(released, folder):
    """Run a release's program, and write a line for each of its results."""
    recorded = {"interface": released.interface()}
    for part in released.PARTS:
        recorded[part.__name__] = compare.results_of(part)
    parts = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        + "\n}"
        for part, entries in recorded.items()
    )
    with (folder / "recorded.json").open("x") as file:
        file.write("{\n" + ",\n".join(parts) + "\n}\n")
    assert json.loads((folder / "recorded.json").read_text()).keys() == recorded.keys()


def test_record_0_1_0(yahoo, tmp_path, monkeypatch):
    assert qx.__version__ == "0.1.0"
    monkeypatch.chdir(tmp_path)
    yahoo.add("AA"), yahoo.add("ZZ")
    write_recorded(program, HERE)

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


def test_record_0_2_0(tmp_path, monkeypatch):
    # Release 0.1.0 could not import these.
    from tests.release.v0_2_0 import program, samples

    assert qx.__version__ == "0.2.0"
    monkeypatch.chdir(tmp_path)
    samples.STORED.mkdir()
    samples.write_inputs()
    # Reports and figures are large, and nothing reads them again.
    unread = shutil.ignore_patterns("*.html", "*.png")
    for name in samples.COMMANDS:
        samples.run(name)
        shutil.copytree(name, samples.STORED / name, ignore=unread)
    with (samples.STORED / "objects.pickle").open("xb") as file:
        pickle.dump(samples.pickled_objects(), file)
    write_recorded(program, samples.STORED.parent)
