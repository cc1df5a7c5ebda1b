import json
import re

import pytest

from cardioloop.errors import UserError
from cardioloop.experiments.check import check_script
from cardioloop.experiments.conditions import parse_condition
from cardioloop.experiments.rehearsal import imitation
from cardioloop.experiments.script import load_script, read_script
from cardioloop.rig import load_rig, preset_path
from tests.support.experiments import EXAMPLES, READINGS, abilities, script

PACE = 'do = "stimulate", amplitude_ma = 2, protocol = '
UNTIL = 'do = "wait-until", timeout_s = 5, condition = '
COMMENT = '[[steps]]\ndo = "comment"\ntext = "10 µM"\n'


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_each_example_suits_its_preset(path):
    plan = load_script(path)
    rig = load_rig(preset_path(plan.rehearse_on or "langendorff"))
    readings = READINGS | {"respiration_rate_bpm": None}
    able = abilities(rig.species, source=rig.source.kind, analysis=rig.analysis.kind, readings=readings)
    assert check_script(plan, able) == []


@pytest.mark.parametrize(
    "content",
    [
        COMMENT.replace("\n", "\r\n").encode("utf-8-sig"),
        COMMENT.encode("utf-16"),
        json.dumps({"text": COMMENT}).encode(),
        '[{"do": "comment", "text": "10 µM"}]'.encode("utf-16"),
        '{"steps": [{"do": "comment", "text": "10 µM"}]}'.encode("utf-8-sig"),
    ],
    ids=["notepad", "utf-16", "wrapped", "list", "json"],
)
def test_every_form_gives_the_same_step(content):
    assert [step.action.text for step in read_script(content).steps] == ["10 µM"]


def test_repeats_unroll_with_their_values():
    inner = '{do = "repeat", times = 2, steps = [{do = "comment", text = "{hz} Hz {x.y}"}]}'
    plan = script(f'do = "repeat", each.hz = [2, 3.5], steps = [{inner}, {{do = "wait", duration_s = "{{hz}}"}}]')
    assert [(step.number, step.passes, step.action.describe()) for step in plan.steps[2:]] == [
        ("1.2", (1,), "Wait 2 s"),
        ("1.1.1", (2, 1), "Comment: 3.5 Hz {x.y}"),
        ("1.1.1", (2, 2), "Comment: 3.5 Hz {x.y}"),
        ("1.2", (2,), "Wait 3.5 s"),
    ]


@pytest.mark.parametrize(
    ("step", "cure"),
    [
        ('do = "wiat"', "Step 2: There is no step 'wiat'. Did you mean 'wait'?"),
        ('do = "wait", duration = 3', "Step 2 (wait): There is no key 'duration' here. Did you mean 'duration_s'?"),
        ('do = "wait", duration_s = "3 s"', "no quotes and no unit"),
        ('do = "wait", duration_s = true', "duration_s cannot be True"),
        ('do = "wait", duration_s = nan', "duration_s cannot be nan"),
        ('do = "wait-until", condition = "vf"', "timeout_s is missing"),
        (UNTIL + '"__import__(1)"', "is not a condition"),
        (UNTIL + '"vf or heart_rate_bpm < 3"', "is not a condition"),
        (UNTIL + '"heart_rate < 60"', "Did you mean 'heart_rate_bpm'?"),
        (UNTIL + '"heart_rate_bpm"', "could never hold"),
        (UNTIL + '"rhythm == sinsu"', "Did you mean 'sinus'?"),
        ('do = "measure", readings = ["apd90_ms"], duration_s = 1', "no reading 'apd90_ms'"),
        ('do = "measure", readings = ["rhythm"], duration_s = 1', "has no mean"),
        ('do = "gate"', "Give either a duration_s"),
        ('do = "gate", mode = "respiration", duration_s = 1', "follows no breathing"),
        ('do = "virtual-heart", drug = 0.5', "no key 'drug'"),
        (PACE + '"fixd"', "Did you mean 'fixed'?"),
        (PACE + '"fixed", rate_hz = 2', "It would not end"),
        (PACE + '"fixed", rate_hz = 40, duration_s = 1', "raise max_rate_hz"),
        (PACE + '"fixed", rate_hz = 2, duration_s = 1, electrode = 3', "no relays"),
        (PACE + '"induction"', "allow_vf_induction = true"),
        (PACE + '"s1s2", s1_ms = 500, s2_ms = 20', "min_coupling_ms"),
        (PACE + '"overdrive", reference = "his", duration_s = 1', "no rate named 'his'"),
        ('do = "repeat", times = 9999999999, steps = [{do = "record"}]', "over 2000 steps"),
        ('do = "repeat", times = 1, steps = [{' * 5 + 'do = "record"' + "}]" * 5, "at most 4 deep"),
        ('do = "repeat", each = {a = [1], b = [1, 2]}, steps = [{do = "record"}]', "differ in length"),
        (
            'do = "repeat", each.ma = [1, 2, 50], steps = [{do = "stimulate", protocol = "threshold", '
            'amplitude_ma = "{ma}"}]',
            "Step 2.1 (stimulate, pass 3): amplitude_ma = 50 is past this rig's limit of 10.",
        ),
    ],
)
def test_a_mistake_names_its_step_and_its_cure(step, cure):
    with pytest.raises(UserError, match=re.escape(cure)):
        check_script(script('do = "record"', step), abilities())


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"{",
        b"[" + b"{" * 9,
        b"a=" + b"[" * 9000,
        b'{"steps":' + b"[" * 90_000,
        b"#" * 100_001,
        b"a=" + b"9" * 5000,
        b'[{"do": "comment", "text": "\\ud800"}]',
        b'[{"do": "record", "do": "wait"}]',
        b'[{"do": []}]',
        b"steps=[1]",
    ],
    ids=lambda content: str(content[:24]),
)
def test_a_broken_file_is_a_users_mistake(content):
    with pytest.raises(UserError):
        read_script(content)


@pytest.mark.parametrize(
    "protocol",
    ['"overdrive", duration_s = 5', '"ramp"', '"induction"', '"threshold"', '"r-sync", duration_s = 5'],
)
def test_the_check_does_not_depend_on_what_the_heart_is_doing_now(protocol):
    rig = abilities(limits={"allow_vf_induction": True}, readings=READINGS | {"vf": True, "heart_rate_bpm": None})
    check_script(script(PACE + protocol), rig)


@pytest.mark.parametrize(
    ("condition", "met"),
    [("not vf and rate>=60", True), ("rate ≤ 59.5", False), ("rhythm = 'vt'", True), ("lost != 3", False)],
)
def test_conditions(condition, met):
    readings = {"vf": False, "rate": 60, "rhythm": "vt", "lost": None}
    assert all(clause.holds(readings) for clause in parse_condition(condition)) == met


def test_a_rehearsal_keeps_a_rigs_limits_and_none_of_its_hardware(tmp_path):
    (tmp_path / "real.toml").write_text(
        'name = "bench"\nspecies = "rabbit"\n[source]\nkind = "serial"\nport = "COM7"\n'
        '[analysis]\nkind = "map"\nchannel = "ai3"\nreference = "peak"\n'
        "[stimulator]\nmax_amplitude_ma = 3\n[bus]\nport = 23456\n"
    )
    (tmp_path / "copy.toml").write_text(text := imitation(tmp_path / "real.toml", tmp_path / "out"))
    rig = load_rig(tmp_path / "copy.toml")
    assert (rig.species, rig.source.kind, rig.analysis.reference) == ("rabbit", "virtual-map", "peak")
    assert (rig.stimulator.max_amplitude_ma, rig.bus.port, rig.output) == (3, None, None)
    assert "COM7" not in text
    assert "ai3" not in text
