"""Rigs come and go with the files in a folder, and never in the middle of work."""

import os

import pytest

from cardioloop.errors import UserError
from cardioloop.lab.neighbours import check_name
from cardioloop.lab.roster import Roster


class Keeper:
    def __init__(self, folder):
        self.folder, self.done, self.told, self.work = folder, [], [], {}
        self.roster = Roster([folder], self, self.told.append)

    def save(self, file, name, species="pig", more=""):
        (self.folder / file).write_text(f'name = "{name}"\nspecies = "{species}"\n{more}[source]\nkind = "virtual"\n')

    async def settle(self):
        """What was started and stopped since the last call."""
        for _ in range(3):
            await self.roster.update()
        done, self.done = self.done, []
        return done

    def notices(self):
        return " ".join(notice.text for notice in self.roster.notices)

    async def check(self, rig, others):
        check_name(rig, others)

    async def start(self, rig):
        self.done.append(f"start {rig.name} {rig.species}")

    async def stop(self, rig):
        self.done.append(f"stop {rig.name}")

    async def doing(self, rig):
        return self.work.get(rig.name, [])


@pytest.fixture
async def lab(tmp_path):
    (tmp_path / "rigs").mkdir()
    keeper = Keeper(tmp_path / "rigs")
    keeper.save("a.toml", "a")
    await keeper.roster.begin()
    assert await keeper.settle() == ["start a pig"]
    return keeper


async def test_a_file_that_is_added_changed_or_removed_touches_only_its_own_rig(lab):
    lab.save("b.TOML", "b")
    assert await lab.settle() == ["start b pig"]
    lab.save("b.TOML", "b", "mouse")
    assert await lab.settle() == ["stop b", "start b mouse"]
    (lab.folder / "b.TOML").unlink()
    assert await lab.settle() == ["stop b"]
    assert not lab.told


@pytest.mark.parametrize("change", ["edit", "remove", "rename"])
@pytest.mark.parametrize("work", [["recording"], ["armed", "gating"], None])
async def test_a_change_waits_until_the_rig_is_known_to_be_idle(lab, change, work):
    lab.work["a"] = work
    if change == "edit":
        lab.save("a.toml", "a", "mouse")
    else:
        (lab.folder / "a.toml").rename(lab.folder / ("z.toml" if change == "rename" else "a.toml.old"))
    assert await lab.settle() == []
    assert all(word in lab.notices() for word in work or ())
    lab.work.clear()
    again = {"edit": ["start a mouse"], "remove": [], "rename": ["start a pig"]}[change]
    assert await lab.settle() == ["stop a", *again]
    assert not lab.notices()


async def test_a_change_that_is_undone_during_the_work_restarts_nothing(lab):
    lab.work["a"] = ["pacing"]
    lab.save("a.toml", "a", "mouse")
    await lab.settle()
    lab.save("a.toml", "a", more="# A comment makes no difference.\n")
    lab.work.clear()
    assert (await lab.settle(), lab.notices()) == ([], "")


async def test_a_broken_file_is_told_once_and_its_rig_goes_on(lab):
    lab.save("a.toml", "a", more="speceis = 1\n")
    assert await lab.settle() == []
    [notice] = lab.told
    assert notice.rig == "a"
    assert "line 3" in notice.text
    assert "a goes on as it was" in notice.text


async def test_an_editor_that_moves_the_file_aside_as_it_saves_stops_nothing(lab):
    (lab.folder / "a.toml").rename(lab.folder / ".a.toml")
    await lab.roster.update()
    (lab.folder / "a.toml").write_text("")
    await lab.roster.update()
    lab.save("a.toml", "a")
    assert (await lab.settle(), lab.told) == ([], [])


async def test_a_copy_waits_for_its_name_to_be_free(lab):
    lab.save("0 copy.toml", "A", "rat")
    assert await lab.settle() == []
    assert "Give each its own name" in lab.notices()
    (lab.folder / "a.toml").unlink()
    assert await lab.settle() == ["stop a", "start A rat"]


async def test_a_folder_that_is_away_has_not_removed_its_rigs(lab):
    away = lab.folder.rename(lab.folder.with_name("away"))
    assert await lab.settle() == []
    assert "Cannot read the folder" in lab.notices()
    away.rename(lab.folder)
    assert (await lab.settle(), lab.notices()) == ([], "")


async def test_what_is_no_rig_file_gets_a_notice_and_no_wait(lab):
    (lab.folder / "folder.toml").mkdir()
    (lab.folder / "binary.toml").write_bytes(bytes(range(256)))
    getattr(os, "mkfifo", os.mkdir)(lab.folder / "pipe.toml")
    assert await lab.settle() == []
    assert len(lab.told) == 3


async def test_a_rig_that_a_service_refused_is_tried_again_only_once_it_is_saved(lab):
    assert lab.roster.give_up(lab.roster.rigs[0], "There is no channel 'V9'.")
    assert await lab.settle() == ["stop a"]
    assert "V9" in lab.notices()
    lab.save("a.toml", "a", more="\n")
    assert await lab.settle() == ["start a pig"]


async def test_a_mistake_in_a_named_file_is_an_error(lab):
    with pytest.raises(UserError, match="given twice"):
        await Roster([lab.folder / "a.toml"] * 2, lab, print).begin()
