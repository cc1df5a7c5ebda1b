"""Whatever a program could rely on in an earlier release is still there."""

import pytest

from cardioloop.rig.tables import Outline
from tests.compatibility.breaks import breaks
from tests.compatibility.snapshot import SURFACES, extend, stored
from tests.compatibility.surfaces.rig_file import TABLES
from tests.compatibility.surfaces.schemas import table


@pytest.mark.parametrize(
    ("name", "landmark"),
    [
        ("commands", "cardioloop analyze"),
        ("events", "beat"),
        ("openapi", "POST /api/v1/rigs/{rig}/stimulator/start"),
        ("python", "cardioloop.ecg.BeatDetector method push"),
        ("rig-file", "[source] of kind serial"),
    ],
)
def test_nothing_that_was_promised_is_broken(name, landmark):
    promised = stored(name)
    assert landmark in promised["entries"]
    broken = breaks(promised, SURFACES[name](promised))
    assert not broken, "\n".join(["These would break users' programs. See docs/compatibility.md.", *broken])


def test_no_table_of_a_rig_file_escapes_its_snapshot():
    tables = {name for name, field in Outline.model_fields.items() if "dict" in str(field.annotation)}
    assert tables == {"source", "analysis", *TABLES}


def test_extending_takes_in_an_addition_and_refuses_a_break(tmp_path):
    def offering(*keys):
        return {"toy": lambda _: {"entries": {"f": {"takes": table({key: {} for key in keys})}}}}

    assert extend(tmp_path, offering("a")) == extend(tmp_path, offering("a", "b")) == []
    assert extend(tmp_path, offering("a", "c")) == ["toy.json: f takes.b: was removed"]
    assert list(stored("toy", tmp_path)["entries"]["f"]["takes"]["properties"]) == ["a", "b"]
