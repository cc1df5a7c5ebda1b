import numpy as np
import openpyxl
import pytest

from cardioloop.conditions import Start, cut, starts_in
from cardioloop.files import Hints
from cardioloop.offline.condition_times import read_starts
from cardioloop.offline.conditions import compare_conditions

STUDY = [(100, "dofetilide"), (200, "washout")]
STUDY_CUT = [("baseline", 0, 100), ("dofetilide", 100, 200), ("washout", 200, 300)]


def spans(comments):
    return [(c.name, c.start_s, c.end_s) for c in cut(starts_in(comments, 300)[0], 300)]


@pytest.mark.parametrize(
    "stray",
    [
        [],
        [(0, "Recording starts"), (150, "electrode moved"), (160, "# drug looks cloudy"), (170, "(VT"), (180, " ")],
        [(100.2, "dofetilide"), (299.9, "the end"), (400, "after the end")],
        [(0.5 + n, f"stimulus {n}") for n in range(299)],
        [(0.5 + n, f"note {'x' * n}") for n in range(299)],
    ],
    ids=["none", "remarks", "repeated and late", "counting", "hundreds"],
)
def test_stray_comments_start_no_condition(stray):
    assert spans([*stray, *STUDY]) == STUDY_CUT


def test_an_unknown_drug_is_kept_among_recurring_comments():
    assert spans([(100, "E-4031"), *((n, "tick") for n in range(0, 300, 3))])[1] == ("E-4031", 100, 300)


def test_too_many_comments_give_no_conditions_and_a_warning():
    starts, [warning] = starts_in([(n, f"dose {n}") for n in range(200)], 300)
    assert (starts, "--conditions" in warning) == ([], True)


@pytest.mark.parametrize(
    ("comments", "names", "baseline"),
    [
        ([(20, "Baseline 1"), (90, "drug")], ["Baseline 1", "drug"], 0),
        ([(20, "control"), (90, "drug")], ["control", "drug"], 0),
        ([(20, "Kontrolle"), (90, "Auswaschen")], ["Kontrolle", "Auswaschen"], 0),
        ([(20, "Ligne de base"), (90, "lavage")], ["Ligne de base", "lavage"], 0),
        ([(20, "pre"), (90, "post")], ["pre", "post"], 0),
        ([(20, "1"), (90, "2")], ["baseline", "1", "2"], 0),
        ([(80, "baseline ends"), (90, "drug")], ["baseline", "baseline ends", "drug"], 0),
        ([(0, "Equilibration"), (50, "Control"), (90, "drug")], ["Equilibration", "Control", "drug"], 1),
        ([(20, "E-4031"), (90, "control")], ["baseline", "E-4031", "control"], 0),
        ([(0, "Krebs"), (90, "drug")], ["Krebs", "drug"], 0),
        ([(20, "blebbistatin"), (90, "baseline")], ["start", "blebbistatin", "baseline"], 2),
        ([(20, "drug"), (90, "back to baseline")], ["baseline", "drug", "back to baseline"], 0),
        ([(20, "drug"), (40, "wash"), (90, "drug")], ["baseline", "drug", "wash", "drug (2)"], 0),
        ([(20, "drug"), (20, "10 µM")], ["baseline", "drug; 10 µM"], 0),
    ],
)
def test_names_and_the_baseline(comments, names, baseline):
    conditions = cut(starts_in(comments, 300)[0], 300)
    assert [condition.name for condition in conditions] == names
    assert [at for at, condition in enumerate(conditions) if condition.is_baseline] == [baseline]


def test_the_last_seconds_never_reach_into_the_condition_before():
    conditions = cut([Start("drug", 20, 200), Start("washout", 250, 900), Start("late", 400)], 300, last_s=30)
    assert [(c.measured_from_s, c.end_s) for c in conditions] == [(0, 20), (170, 200), (270, 300)]


def test_statistics_by_hand():
    conditions = cut([Start("drug", 180), Start("washout", 420)], 500)
    series = 60.0 * np.arange(7), np.array([-9, -10, -11, -8, np.nan, -4, -2])
    found = [condition["measures"]["x_mv"] for condition in compare_conditions(conditions, {"x_mv": series})]
    assert found[0] == {"n": 3, "mean": -10, "sd": 1, "slope_per_min": -1, "change": 0, "change_percent": 0}
    assert found[1] == pytest.approx(
        {
            "n": 3,
            "mean": -14 / 3,
            "sd": (28 / 3) ** 0.5,
            "slope_per_min": 2,
            "change": 16 / 3,
            "change_percent": 160 / 3,
        }
    )
    assert found[2] == dict.fromkeys(found[0]) | {"n": 0}


@pytest.mark.parametrize(
    ("heading", "last"),
    [
        (["Name", "Start (min)", "Ende (min)"], 8),
        (["Bedingung", "Beginn (min)", "Dauer (min)"], 6),
        (["Nom", "Début (min)", "Durée (min)"], 6),
    ],
)
def test_an_end_or_a_duration_in_another_language_is_not_mistaken(tmp_path, heading, last):
    book = openpyxl.Workbook()
    for row in (["Herz 7"], heading, ["Dofetilid 10 nM", 2, last]):
        book.active.append(row)
    book.save(tmp_path / "times.xlsx")
    assert read_starts(tmp_path / "times.xlsx", Hints()) == [Start("Dofetilid 10 nM", 120, 480)]
