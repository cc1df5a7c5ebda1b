"""The screen's firmware by itself, shown readings that the test chooses."""

import itertools
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest

from cardioloop.boards.building import FIRMWARE_FOLDER
from tests.support.avr import Board
from tests.support.ft800 import LINE_STRIP, LINES, POINTS, RECTANGLES, Screen

ASKS_FOR_CALIBRATION = "Tap to calibrate"


@pytest.fixture(scope="module")
def sketch(tmp_path_factory):
    folder = shutil.copytree(Path(__file__).with_name("ScreenBench"), tmp_path_factory.mktemp("screen") / "ScreenBench")
    for path in (FIRMWARE_FOLDER / "GatingMonitor").iterdir():
        if path.suffix == ".h" or path.stem in ("ft800", "menu", "screen"):
            shutil.copy(path, folder)
    return folder


@pytest.fixture
def screen(sketch):
    screen = Screen(Board(sketch, "mega")).redraw()
    yield screen
    assert screen.board.refusals() == []


def show(screen, rate=0, temperature=-32768, peak_uv=0, period=50, species=0, lead_off=0, fault=0):
    screen.board.write(struct.pack("<HhhBBBB", rate, temperature, peak_uv, period, species, lead_off, fault))
    screen.redraw()


def assert_legible(screen):
    boxes = [text.box for text in screen.texts()]
    assert all(left >= 0 and top >= 0 and right <= 480 and bottom <= 272 for left, top, right, bottom in boxes)
    for a, b in itertools.combinations(boxes, 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1], screen.words()


def test_readings_are_written_out_and_unknown_ones_are_dashes(screen):
    labels = ("Heart rate, bpm", "Temperature, C", "Species, auto")
    assert [screen.under(label) for label in labels] == ["---"] * 3
    show(screen, rate=10_046, temperature=-5, species=5)
    assert [screen.under(label) for label in labels] == ["1005", "-0.5", "Human"]
    assert_legible(screen)


def test_what_is_wrong_is_said_in_words_and_a_fault_comes_first(screen):
    for fault, words in enumerate(["Lead off", "Starting", "No ADS1298", "No samples", "lost its settings"]):
        show(screen, lead_off=1, fault=fault)
        assert words in " ".join(screen.words())
        assert_legible(screen)


@pytest.mark.parametrize("peak_uv", [200, -1500, 30_000])
def test_the_trace_can_be_measured_against_its_grid(screen, peak_uv):
    show(screen, peak_uv=peak_uv)
    screen.redraw()
    size, unit = next(words for words in screen.words() if words.startswith("Grid 200 ms")).split()[3:5]
    grid = np.array(screen.shapes(LINES)[0].vertices).reshape(-1, 4)
    rows, columns = grid[grid[:, 1] == grid[:, 3], 1], grid[grid[:, 0] == grid[:, 2], 0]
    pixel_uv = int(size) * {"u": 1, "m": 1000}[unit[0]] / np.diff(rows)[0]
    x, y = np.array(screen.shapes(LINE_STRIP)[0].vertices).T
    peaks = y != np.median(y)
    assert (np.median(y) - y[peaks]) * pixel_uv == pytest.approx(peak_uv, rel=0.04)
    assert set(np.diff(x[peaks])) == set(-np.diff(columns))  # Both are 200 ms apart.
    assert [dot[0] for dot in screen.shapes(POINTS)[0].vertices] == list(x[peaks])
    gate_starts = {left for left, _ in screen.shapes(RECTANGLES)[1].vertices[::2]}
    assert set(x[peaks][:-1] + 1) <= gate_starts


def test_the_busiest_trace_fits_the_display_list(screen):
    show(screen, peak_uv=-32768, period=2)
    assert len(screen.shapes(LINE_STRIP)[0].vertices) == 448
    assert screen.list_words <= 2048


def test_every_menu_item_steps_and_stops_at_its_end(screen):
    screen.calibrate().press("Menu")
    for item, key, value in [
        ("Gate", "+", "Prospective"), ("Gate", "+", "Prospective"), ("Width", "-", "5 ms"), ("Phase", "+", "75% RR"),
        ("Delay", "+", "0 ms"), ("Delay", "-", "0 ms"), ("Delay", "+", "5 ms"), ("Polarity", "-", "Active low"),
        ("Species", "-", "Auto"), ("Species", "+", "Mouse"), ("Notch", "+", "50 Hz"), ("Low-pass", "+", "40 Hz"),
        ("Gain", "+", "12"), ("Gain", "-", "8"),
    ]:  # fmt: skip
        assert screen.press(key, beside=item).under(item) == value
    assert screen.under("Phase") == "Not used"
    assert_legible(screen)
    assert "Gate 5 ms at R + 5 ms" in screen.press("Done").words()
    assert "Test signal, not an ECG" in screen.press("Menu").press("+", beside="Test signal").words()


def test_calibration_survives_a_reset_and_a_damaged_one_is_asked_for_again(screen):
    assert ASKS_FOR_CALIBRATION in " ".join(screen.words())
    before = screen.board.eeprom()
    screen.calibrate().board.reset()
    assert "Done" in screen.redraw().press("Menu").words()
    memory = bytearray(screen.board.eeprom())
    assert memory[:768] == before[:768]
    memory[770] ^= 1
    screen.board.eeprom(bytes(memory))
    screen.board.reset()
    assert ASKS_FOR_CALIBRATION in " ".join(screen.redraw().words())


def test_a_long_hold_calibrates_again(screen):
    screen.calibrate().touch(240, 136, duration_s=5.2).board.run(0.25)
    assert screen.words() == ["Tap each dot"]


@pytest.mark.parametrize("trouble", ["fault", "hang", "unplugged"])
def test_the_picture_comes_back_after_trouble(screen, trouble):
    screen.trouble(trouble)
    screen.board.run(1.0)
    if trouble == "unplugged":
        screen.trouble(None)
    show(screen, rate=720)
    assert (screen.boots, screen.under("Heart rate, bpm")) == (2, "72")


def _commands(*words):
    return [
        b"\x90\x80\x00" + struct.pack(f"<{len(words)}I", *words),
        b"\x90\x24\xe8" + struct.pack("<I", 4 * len(words)),
    ]


@pytest.mark.parametrize(
    ("transactions", "spcr", "refusal"),
    [
        ([b"\x10\x24\x00\0\0"], 0x54, "mode 0"),
        ([b"\x42\0\0", b"\x10\x24\x00\0\0"], 0x50, "before it woke"),
        ([b"\x90\x80\x02\0\0\0\0"], 0x50, "unaligned"),
        ([b"\x90\x80\x00" + bytes(4096)], 0x50, "overflowed"),
        (_commands(0xFFFFFF7F), 0x50, "unknown command"),
        (_commands(0xFFFFFF00, 0xFFFFFF01), 0x50, "no DISPLAY"),
        (
            _commands(*[0x04000000] * 800) + [b"\x90\x24\xe8" + struct.pack("<I", 3200 - 4 * n) for n in (1, 2)],
            0x50,
            "2048",
        ),
    ],
)
def test_the_model_refuses_what_the_chip_would(sketch, transactions, spcr, refusal):
    screen = Screen(Board(sketch, "mega"))
    screen.board.run(0.505)  # Awake, and not yet drawn on.
    assert screen.board.refusals() == []
    for data in transactions:
        screen.transact(data, spcr)
    assert refusal in screen.board.refusals()[0]
