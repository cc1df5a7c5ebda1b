"""The routes for recordings, in this process, with real workers that all tests share."""

import asyncio
import io
import multiprocessing
import os
import subprocess
import sys
import time
from functools import partial
from types import SimpleNamespace
from urllib.parse import quote
from zipfile import ZipFile

import httpx
import numpy as np
import pytest
import pytest_asyncio

from cardioloop import files
from cardioloop.errors import UserError
from cardioloop.files import export
from cardioloop_api.app import make_app
from cardioloop_api.models import Recording
from cardioloop_api.recordings import folder as folders
from cardioloop_api.recordings import uploads, workers
from cardioloop_api.recordings.products import FORMATS
from cardioloop_api.routes.recordings import router
from tests.support.recordings import RATE_HZ, START_UNIX_S, pulse_train, record

pytestmark = pytest.mark.asyncio(loop_scope="module")
posix = pytest.mark.skipif(sys.platform == "win32", reason="It needs links and priorities.")
MARKUP = "<img src=x onerror=alert(1)>"
TABLE = b"time (s),ECG (mV)\n" + b"".join(b"%.3f,%d\n" % (n / 100, n % 7) for n in range(200))
HEADER = "r 1 100 4\n{} 16 100/mV 16 0 0 0 0 ECG\n"


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def app():
    app = make_app([])
    yield app
    await app.state.library.close()


@pytest.fixture
def folder(app, tmp_path):
    """The rigs `a` and `b` share it. `a` recorded 20 s in two parts, with a spike of one sample at 13.002 s."""
    folder = tmp_path.resolve() / "recordings"
    folder.mkdir()
    app.state.watches = {name: stand_in(name, folder, Recording(state="idle")) for name in "ab"}
    samples = np.column_stack([pulse_train(20), np.zeros(20 * RATE_HZ)])
    samples[6501, 1] = -3
    events = [("comment", 2, {"text": MARKUP}), ("stimulus", 4, {}), ("stimulus", 5, {})]
    record(folder / "one.mcap", "a", samples[:5000], events)
    record(folder / "one.part2.mcap", "a", samples[5000:], first=5000)
    return folder


@pytest_asyncio.fixture(loop_scope="module")
async def http(app, folder):
    address = "http://localhost/api/v1/rigs/a/recordings/"
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url=address) as http:
        yield http


def stand_in(name, folder, recording):
    rig = SimpleNamespace(name=name, recordings=folder)
    return SimpleNamespace(rig=rig, status=lambda: SimpleNamespace(recording=recording))


async def get(http, address, **query):
    answer = await http.get(address, params=query)
    assert answer.status_code == 200, answer.text
    return answer.json()


async def listing(http, rig="a"):
    return await get(http, f"http://localhost/api/v1/{f'rigs/{rig}/' if rig else ''}recordings")


async def until(condition):
    async with asyncio.timeout(240):
        while not (found := await condition()):
            await asyncio.sleep(0.05)
    return found


async def analysed(http, name, **choices):
    async def finished():
        state = await get(http, f"{name}/analysis")
        return state["state"] in ("done", "failed") and state

    assert (await http.post(f"{name}/analysis", json=choices)).status_code == 202
    return await until(finished)


def everything_in(folder):
    return {path for path in folder.parent.rglob("*") if path.is_file()}


async def test_parts_are_one_entry_and_a_shared_folder_is_listed_once(http, folder):
    record(folder / "two.mcap", "b", np.zeros((RATE_HZ, 1)), start_unix_s=START_UNIX_S + 60)
    (folder / "notes.json").write_text("{}")
    two, one = await listing(http, rig=None)
    assert (two["name"], two["listed_by"], one["rig"], one["duration_s"]) == ("two.mcap", "b", "a", 20)
    assert one["files"] == ["one.mcap", "one.part2.mcap"]
    assert one["bytes"] == sum((folder / name).stat().st_size for name in one["files"])
    assert (await listing(http, "a"), await listing(http, "b")) == ([one], [two])


async def test_a_growing_recording_is_read_again_only_when_asked(app, http, folder):
    app.state.watches["a"] = stand_in("a", folder, Recording(state="recording", path=str(folder / "one.mcap")))
    assert (await get(http, "one.mcap"))["in_progress"]
    record(folder / "one.part3.mcap", "a", np.zeros((RATE_HZ, 2)), first=20 * RATE_HZ)
    assert (await get(http, "one.mcap"))["duration_s"] == 20
    await http.post("one.mcap/index")
    assert (await get(http, "one.mcap"))["duration_s"] == 21


async def test_an_index_begun_while_a_recording_grew_does_not_stand_for_it_once_closed(app, http, folder):
    library, earlier = app.state.library, folders.entries(folder)["one.mcap"]
    job = await library.index(earlier, growing=True)
    await job.result()
    record(folder / "one.part3.mcap", "a", np.zeros((RATE_HZ, 2)), first=20 * RATE_HZ)
    for path in folder.glob("*.mcap"):
        os.utime(path, (START_UNIX_S, START_UNIX_S))  # One that was just written could be another API's, and growing.
    job.task = asyncio.create_task(asyncio.sleep(0.2))  # It has read the file, and is about to end.
    assert (await get(http, "one.mcap"))["duration_s"] == 21
    assert (await listing(http))[0]["duration_s"] == 21


async def test_parts_are_one_entry_without_their_first(http, folder):
    record(folder / "one.part4.mcap", "a", np.zeros((RATE_HZ, 2)), first=25 * RATE_HZ)
    (folder / "one.mcap").unlink()
    assert [row["files"] for row in await listing(http)] == [["one.part2.mcap", "one.part4.mcap"]]
    described = await get(http, "one.part2.mcap")
    assert (described["duration_s"], len(described["warnings"])) == (16, 2)
    for name in ("one.mcap", "one.part3.mcap", "ONE.part5.mcap"):
        assert (await http.put(name, content=TABLE)).status_code == 409


async def test_windows_keep_a_spike_and_mark_events(http):
    described = await get(http, "one.mcap")
    assert described["comments"] == [{"time_s": 2, "text": MARKUP}]
    assert (described["rate_hz"], described["events"]) == (RATE_HZ, {"comment": 1, "stimulus": 2})
    for points in (3, 100, 1000):
        window = await get(http, "one.mcap/samples", points=points, channels="lead 1")
        assert window["min"][0].index(-3) == 6501 // window["samples_per_column"]
    assert window["marks"]["stimulus"] == [4, 5]
    close = await get(http, "one.mcap/samples", start_s=13, end_s=13.006, channels="1")
    assert (close["start_s"], close["min"], close["max"]) == (13, [[0, -3, 0]], [[0, -3, 0]])
    assert [event["time_s"] for event in await get(http, "one.mcap/events", kind="stimulus", start_s=4.5)] == [5]
    for query in ("start_s=30", "start_s=nan", "channels=7", "points=0", "start_s=2&end_s=1"):
        assert (await http.get(f"one.mcap/samples?{query}")).status_code == 422


async def test_the_original_has_every_part(http, folder):
    archive = ZipFile(io.BytesIO((await http.get("one.mcap/download")).content))
    assert {name: archive.read(name) for name in archive.namelist()} == {
        path.name: path.read_bytes() for path in folder.glob("*.mcap")
    }


async def test_an_experiments_results_come_with_its_recording(http, folder):
    for name in ("one_experiment", "other_experiment"):
        (folder / name).mkdir()
        (folder / name / "steps.csv").write_bytes(TABLE)
    assert (await get(http, "one.mcap"))["experiment_files"] == ["one_experiment/steps.csv"]
    assert (await http.get("one.mcap/experiments/one_experiment/steps.csv")).content == TABLE
    assert (await http.get("one.mcap/experiments/other_experiment/steps.csv")).status_code == 404


async def test_exports_read_back(http, tmp_path):
    assert set(FORMATS.values()) == set(export.FORMATS)
    (tmp_path / "one.edf").write_bytes((await http.get("one.mcap/download?format=edf")).content)
    assert (await get(http, "one.mcap/exports/edf"))["file"] == "one.edf"
    ZipFile(io.BytesIO((await http.get("one.mcap/download?format=csv")).content)).extractall(tmp_path)
    for name in ("one.edf", "one.csv"):
        assert files.read(tmp_path / name).samples[6501, 1] == pytest.approx(-3, abs=0.001)
    assert (await http.get("one.mcap/download?format=doc")).status_code == 422


async def test_a_report_can_run_nothing_and_outlasts_a_failed_analysis(http, folder):
    state = await analysed(http, "one.mcap", channel="lead 0")
    assert state["summary"]["beats"] == pytest.approx(20, abs=2)
    assert (await listing(http))[0]["analysed"]
    for name in state["files"]:
        headers = (await http.get(f"one.mcap/results/{name}")).raise_for_status().headers
        assert headers["content-security-policy"].startswith("sandbox; default-src 'none'")
        assert headers["x-content-type-options"] == "nosniff"
        expected = ("inline", "SAMEORIGIN") if name == "report.html" else ("attachment", "DENY")
        assert (headers["content-disposition"].partition(";")[0], headers["x-frame-options"]) == expected
    failed = await analysed(http, "one.mcap", channel="V9")
    assert "There is no channel 'V9'" in failed["error"]
    assert str(folder) not in failed["error"]
    assert MARKUP not in (await http.get("one.mcap/results/report.html")).raise_for_status().text
    for name in ("..%2F..%2Fone.mcap", quote(str(folder / "one.mcap"), safe=""), "..%5C..%5Cone.mcap"):
        assert (await http.get(f"one.mcap/results/{name}")).status_code == 404


async def test_an_upload_asks_for_what_it_lacks_and_can_be_removed(http, folder):
    before = everything_in(folder)
    assert (await http.put("bare.html", content=b"1.5\n2.5\n" * 200)).status_code == 201
    index = (await get(http, "bare.html"))["index"]
    assert (index["state"], index["needs"]) == ("failed", ["rate_hz"])
    assert (await http.post("bare.html/index", json={"time_unit": "week"})).status_code == 422
    await http.post("bare.html/index", json={"rate_hz": 100, "unit": "V"})
    described = await get(http, "bare.html")
    assert (described["duration_s"], described["channels"][0]["unit"]) == (4, "V")
    headers = (await http.get("bare.html/download")).headers
    assert headers["content-type"] == "application/octet-stream"
    assert headers["content-disposition"] == 'attachment; filename="bare.html"'
    assert [(await http.delete(name)).status_code for name in ("bare.html", "one.mcap")] == [200, 409]
    assert everything_in(folder) == before


async def test_a_file_put_in_an_uploads_place_cannot_be_removed(http, folder):
    await http.put("mine.csv", content=TABLE)
    os.utime(folder / "mine.csv", (START_UNIX_S, START_UNIX_S))
    assert (await http.delete("mine.csv")).status_code == 409


async def test_a_refused_upload_leaves_nothing(http, folder, monkeypatch):
    async def unannounced():
        yield TABLE

    before = {path: path.read_bytes() for path in everything_in(folder)}
    assert (await http.put("one.mcap", content=TABLE)).status_code == 409
    assert (await http.put("one.part3.mcap", content=TABLE)).status_code == 409
    assert (await http.put("empty.csv")).status_code == 422
    with monkeypatch.context() as patch:
        patch.setattr(uploads, "MAX_BYTES", 100)
        assert (await http.put("big.csv", content=TABLE)).status_code == 413
        assert (await http.put("big.csv", content=unannounced())).status_code == 413
    monkeypatch.setattr(folders, "RESERVE_BYTES", 1 << 60)
    assert "Make room" in (await http.put("big.csv", content=TABLE)).text
    assert {path: path.read_bytes() for path in everything_in(folder)} == before


@pytest.mark.parametrize(
    "name",
    [
        *(
            "../out.csv",
            "..\\out.csv",
            "{}/out.csv",
            "C:out.csv",
            "C:\\out.csv",
            "\\\\host\\out.csv",
            "..",
            ".a",
            "a\0",
        ),
        *("NUL.csv", "con .csv", "COM¹.csv", "CONIN$", "*.hea", "a.csv:b", "a.py"),
    ],
)
async def test_no_name_leads_out_of_the_folder(http, folder, name):
    (folder.parent / "out.csv").write_bytes(TABLE)
    before, address = everything_in(folder), quote(name.format(folder.parent), safe="").replace(".", "%2E")
    assert (await http.put(address, content=b"1")).status_code in (404, 422)
    for route in router.routes:
        if "{name}" in route.path and "PUT" not in route.methods:
            rest = route.path.partition("{name}")[2].replace("{form}", "csv").replace("{file:path}", "out.csv")
            assert (await http.request(*route.methods, address + rest)).status_code == 404, route.path
    for inner in ("results", "experiments", "experiments/one_experiment", "exports"):
        assert (await http.get(f"one.mcap/{inner}/{address}")).content != TABLE
    assert everything_in(folder) == before


async def test_a_wfdb_record_is_one_entry_and_may_name_no_other_path(http, folder):
    for place in (folder, folder.parent):
        (place / "r.dat").write_bytes(np.array([0, 100, 200, 0], "<i2").tobytes())
    await http.put("r.hea", content=HEADER.format("r.dat"))
    assert [row["files"] for row in await listing(http)] == [["r.hea", "r.dat"], ["one.mcap", "one.part2.mcap"]]
    assert (await get(http, "r.hea/samples"))["max"] == [[0, 1, 2, 0]]
    strays = [HEADER.format("../r.dat"), HEADER.format(folder.parent / "r.dat"), "m/1 1 100 4\n../r 4\n"]
    for number, header in enumerate(strays):
        await http.put(f"{number}.hea", content=header)
        assert "only files beside it" in (await http.get(f"{number}.hea/samples")).text
        assert (await http.get(f"{number}.hea/download")).text == header


async def test_an_hdf5_file_may_link_to_no_other(http, folder):
    h5py = pytest.importorskip("h5py")
    with h5py.File(folder / "linked.h5", "w") as file:
        file["data"] = h5py.ExternalLink(str(folder.parent / "out.h5"), "data")
    assert "links to another file" in (await http.get("linked.h5/samples")).text


@posix
async def test_links_are_not_followed(http, folder):
    (outside := folder.parent / "outside").mkdir()
    (outside / "out.csv").write_bytes(TABLE)
    for name in ("link.csv", "one.part3.mcap", "s.dat"):
        (folder / name).symlink_to(outside / "out.csv")
    (folder / "r.hea").write_text(HEADER.format("s.dat"))
    assert (await http.get("link.csv/download")).status_code == 404
    assert (await http.put("link.csv", content=b"1")).status_code == 409
    for name in ("one.mcap", "r.hea"):
        assert "is a link" in (await http.get(f"{name}/samples")).text
    (folder / "one_experiment").symlink_to(outside)
    assert (await http.get("one.mcap/experiments/one_experiment/out.csv")).status_code == 404
    (folder / "results").symlink_to(outside)
    assert "is a link" in (await http.post("one.mcap/analysis")).text
    assert [path.read_bytes() for path in outside.iterdir()] == [TABLE]


@posix
async def test_a_worker_is_polite_replaceable_and_ends(monkeypatch):
    async def gone():
        return pid not in [child.pid for child in multiprocessing.active_children()]

    pool = workers.Workers(1)
    assert await pool.run(partial(os.nice, 0)) >= 5
    with pytest.raises(UserError, match="died"):
        await pool.run(partial(os._exit, 1))
    pid = await pool.run(os.getpid)
    job = workers.Job("", partial(pool.run, partial(time.sleep, 3600)))
    await until(partial(asyncio.to_thread, lambda: job.worker))
    await job.stop()
    await until(gone)
    monkeypatch.setattr(workers, "IDLE_S", 0)
    pid = await pool.run(os.getpid)
    await until(gone)


async def test_the_api_imports_no_heavy_science():
    check = "import sys, cardioloop_api.service; sys.exit(any(map(sys.modules.get, ['numba', 'scipy', 'matplotlib'])))"
    await asyncio.to_thread(subprocess.run, [sys.executable, "-c", check], check=True)
