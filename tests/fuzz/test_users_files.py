"""However a rig file or an experiment is miswritten, it loads or is refused with a message."""

import json
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest

from cardioloop.errors import UserError
from cardioloop.experiments.check import Abilities, check_script
from cardioloop.experiments.script import read_script
from cardioloop.experiments.steps import ACTIONS
from cardioloop.pacing.limits import Limits
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.registry import ANALYSERS, SOURCES
from cardioloop.rig import load_rig, preset_names, preset_path
from cardioloop.species import SPECIES
from tests.support.fuzzing import cases, miswritten

EXPERIMENTS = sorted((Path(__file__).parents[2] / "examples/experiments").glob("*.toml"))
TABLES = """
[stimulator]
max_rate_hz = 20
[alarms]
heart_rate_bpm = { low = 60, high = 140 }
[bus]
port = 21000
"""
SOURCE_KEYS = {
    "serial": 'port = "COM3"',
    "ads1298": 'port = "COM3"',
    "replay": 'path = "ecg.csv"',
    "nidaq": 'inputs = ["Dev1/ai0:3"]',
}
RIGS = {name: preset_path(name).read_text(encoding="utf-8") for name in preset_names()} | {
    kind: f'name = "a"\nrecordings = "r"\n[source]\nkind = "{kind}"\n{key}{TABLES}' for kind, key in SOURCE_KEYS.items()
}


def tally(outcomes, attempt, *arguments):
    try:
        attempt(*arguments)
    except UserError as error:
        assert str(error)
        outcomes.add("refused")
    else:
        outcomes.add("accepted")


@pytest.mark.parametrize("name", RIGS)
def test_a_miswritten_rig_file_loads_or_is_refused(name, tmp_path):
    values, path, outcomes = tomllib.loads(RIGS[name]), tmp_path / "rig.toml", set()
    (tmp_path / "ecg.csv").write_text("time_s,ecg\n" + "".join(f"{k / 250},{k % 9}\n" for k in range(50)))
    source = SOURCES.load(values["source"]["kind"]).settings_type
    keys = [*source.model_fields, *ANALYSERS.load(values.get("analysis", {}).get("kind", "ecg")).model_fields]
    for _, dice in cases(100):
        path.write_bytes(miswritten(RIGS[name], dice, keys))
        tally(outcomes, lambda: load_rig(path).open_source())
    assert outcomes == {"accepted", "refused"}


@pytest.mark.parametrize("path", EXPERIMENTS, ids=lambda path: path.stem)
def test_a_miswritten_experiment_is_read_and_checked_or_refused(path):
    pig, outcomes = SPECIES["pig"], set()
    readings = {"heart_rate_bpm": 90.0, "vf": False, "rhythm": "sinus", "respiration_rate_bpm": 20.0, "df_hz": 1.5}
    rig = Abilities(Limits.of(StimulatorSettings(), pig), pig, "virtual", "ecg", "virtual-heart", 0, readings)
    keys = sorted(
        {"times", "each.x", "rate_hz", "count", *(key for kind in ACTIONS.values() for key in kind.model_fields)}
    )

    def read(content):
        script = read_script(content)
        outcomes.add("accepted")
        check_script(script, rig)

    for _, dice in cases(100):
        content = miswritten(path.read_text(encoding="utf-8"), dice, keys)
        if dice.random() < 0.3:
            with suppress(ValueError, RecursionError):
                content = json.dumps(tomllib.loads(content.decode()), default=str).encode()
        tally(outcomes, read, content)
    assert outcomes == {"accepted", "refused"}


@pytest.mark.timeout(60)
@pytest.mark.parametrize("filler", ["\n" * 90_000, "# a = 1\n" * 11_000], ids=["blank", "comments"])
def test_a_mistake_at_the_end_of_the_longest_file_is_found(filler, tmp_path):
    (path := tmp_path / "rig.toml").write_text(f'name = "a"\n[source]\nkind = "virtual"\n{filler}seed = "x"\n')
    with pytest.raises(UserError, match=f"line {4 + filler.count(chr(10))}: source.seed"):
        load_rig(path)
