import pytest

from cardioloop.errors import UserError
from cardioloop.offline import Choices


def starts(folder, text, encoding="utf-8"):
    (folder / "times.csv").write_bytes(text.encode(encoding))
    return Choices(conditions=folder / "times.csv").starts


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,start,end\ncontrol,0,60\n10 µM,90,\n", "utf-8"),
        ("control,0,60\n10 µM,90\n", "utf-8-sig"),
        ("0\t60\tcontrol\r\n90\t\t10 µM\r\n", "utf-16"),
        ("Heart 3\n\nEnd (min);Condition;Start (min)\n1;control;0\n;10 µM;1,5\n", "cp1252"),
        ("name,start,end\n-,-,-\ncontrol\0,0,60\n10 µM,90,\nTotal,90,60\n", "utf-8"),
        ("Phase,From,To\n,min,min\ncontrol,0,1\n10 µM,1.5,\n", "utf-8"),
        ("Time,Comment,Duration\n0:00,control,1 min\n0:01:30,10 µM,\n", "utf-8"),
        ("Bedingung;Beginn (min);Ende (min)\ncontrol;0;1\n10 µM;1,5;\n", "utf-8"),
    ],
)
def test_a_table_is_read_however_it_is_spelt(tmp_path, text, encoding):
    assert starts(tmp_path, text, encoding) == [("control", 0, 60), ("10 µM", 90, None)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("baseline\ndrug\n", "no name with a time"),
        ("name,start\nbaseline,0\ndrug,soon\n", "line 3: 'soon' is not a time"),
        ("start,end\n0,60\n", "no column of names"),
        ("name,start\ndrug,-5\n", "line 2: '-5' is not a time"),
        ("name,start\nbaseline,0\n,60\n", "line 3 has no name"),
        ("baseline,0,60\ndrug,60,60\n", "line 2.*cannot end at 60 s.*duration"),
        ("".join(f"dose,{n}\n" for n in range(201)), "201 conditions"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, words):
    with pytest.raises(UserError, match=rf"times\.csv: .*{words}"):
        starts(tmp_path, text)
