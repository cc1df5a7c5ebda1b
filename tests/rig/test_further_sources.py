import re

import pytest

from cardioloop.errors import UserError
from cardioloop.rig import load_rig, preset_path
from cardioloop.supervisor.checks import check_rig

SERIAL = '[source]\nkind = "serial"\nport = "/dev/ttyACM0"\n'


def load(folder, text, name="bench"):
    (path := folder / f"{name}.toml").write_text(f'name = "{name}"\n{text}')
    return load_rig(path)


def test_each_source_has_its_own_settings_and_services(tmp_path):
    rig = load(
        tmp_path,
        f'{SERIAL}[sources.pressure]\nkind = "lsl"\nname = "Millar"\nlag_ms = 12\n'
        '[sources.limb]\nkind = "virtual"\nrate_hz = 500\n[sources.limb.analysis]\nchannel = 0\n',
    )
    assert rig.further_services == ["pressure.acquire", "limb.acquire", "limb.analyze"]
    pressure, limb = rig.sources.values()
    assert (pressure.source.name, pressure.lag_ms, pressure.analysis) == ("Millar", 12, None)
    assert (limb.source.rate_hz, limb.lag_ms, limb.analysis.kind) == (500, 0, "ecg")


def test_the_his_preset_has_a_basket_once_its_lines_are_uncommented(tmp_path):
    plain = load_rig(preset_path("his"))
    assert (plain.sources, plain.open_source().heart.tells_fronts, "sources" in plain.as_dict()) == ({}, False, False)
    (tmp_path / "rig.toml").write_text(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", plain.text))
    rig = load_rig(tmp_path / "rig.toml")
    assert (rig.sources["basket"].analysis.kind, rig.open_source().heart.tells_fronts) == ("activation", True)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('[sources."a.b"]\nkind = "virtual"', "line 5: sources.a.b: 'a.b' cannot name a source"),
        ('[sources.main2]\nkind = "virtual"', "begin with 'main' belong to the main source"),
        ('[sources]\nkind = "virtual"', "line 6: sources.kind: each further source has a table with its name"),
        ('[[sources]]\nkind = "virtual"', "each further source has a table with its name"),
        ("[sources.b]\nrate_hz = 500", "sources.b.kind: this is missing"),
        ('[sources.b]\nkind = "virtual"\nrate_hs = 500', "line 7: sources.b.rate_hs: there is no such key. Did you"),
        ('[sources.b]\nkind = "virtual"\nlag_ms = true', "line 7: sources.b.lag_ms: this should be a number"),
        ('[sources.b]\nkind = "virtual"\nanalysis = "ecg"', "Write a line [sources.b.analysis]"),
        ('[sources.b]\nkind = "virtual"\n[sources.b.analysis]\nkind = "ekg"', "line 8: sources.b.analysis.kind"),
        ('[sources.b]\nkind = "serial"\nport = "/dev/./ttyACM0"', "is named under [source] too"),
        ('[output]\nkind = "serial"\nport = "COM4"\n[sources.b]\nkind = "serial"\nport = "COM4"', "[output] too"),
        ('[sources.a]\nkind = "lsl"\nname = "X"\n[sources.b]\nkind = "lsl"\nname = "X"', "under [sources.a] too"),
        ('[sources.a]\nkind = "nidaq"\n[sources.b]\nkind = "nidaq"\ninputs = ["PXI1Slot3/ai20"]', "card PXI1Slot3"),
        ('[sources.b]\nkind = "nidaq"\noutput = { channel = "PXI1Slot2/ao0" }', "only the main source can pace"),
        ('[lsl]\n[sources.b]\nkind = "lsl"\nname = "bench"', "would read its own output"),
        ('[sources.b]\nkind = "virtual-basket"', 'Write kind = "virtual-his" under [source]'),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, told):
    with pytest.raises(UserError, match=re.escape(told)):
        load(tmp_path, SERIAL + text)


def test_what_only_opening_or_a_neighbour_shows_is_told_before_the_start(tmp_path):
    virtual = '[source]\nkind = "virtual"\n[sources.b]\n'
    with pytest.raises(UserError, match=r"\[sources.b\]: .*gone.edf: there is no such file"):
        check_rig(load(tmp_path, f'{virtual}kind = "replay"\npath = "gone.edf"'), [], print)
    rig = load(tmp_path, f'{virtual}kind = "serial"\nport = "/dev/ttyACM0"')
    with pytest.raises(UserError, match="both read from /dev/ttyACM0"):
        check_rig(rig, [load(tmp_path, SERIAL, "other")], print)
    with pytest.raises(UserError, match="lies in the heart of another source"):
        load(tmp_path, '[source]\nkind = "virtual-basket"')
