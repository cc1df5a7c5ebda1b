"""The framing, on the host and in the compiled library."""

import random
from pathlib import Path

import pytest

from cardioloop.boards.frames import SYNC, Deframer, Frame
from tests.support.avr import Board


def damaged_stream(seed):
    """Frames with junk, false starts and broken frames between them, and the sound ones."""
    dice, sound, data = random.Random(seed), [], b""
    for _ in range(60):
        frame = Frame(dice.randrange(256), dice.choice([b"", SYNC]) + dice.randbytes(dice.randrange(40)))
        whole = bytes(frame)
        data += dice.choice(
            [b"", dice.randbytes(5), SYNC, whole[: dice.randrange(len(whole) - 2)], whole[:-3] + whole[-2:]]
        )
        data += whole
        sound.append(frame)
    return data + bytes(64), sound


def test_a_frame_ends_with_the_crc_that_the_catalogue_calls_ccitt_false():
    # Worked out bit by bit from the polynomial 0x1021, starting from 0xFFFF.
    assert bytes(Frame(0x01, b"\x02")) == bytes.fromhex("c71a 01 01 02 dfe8")


@pytest.mark.parametrize("piece", [1, 7, 4096])
@pytest.mark.parametrize("seed", range(3))
def test_the_host_finds_every_sound_frame(seed, piece):
    (data, sound), deframer = damaged_stream(seed), Deframer()
    assert [frame for at in range(0, len(data), piece) for frame in deframer.feed(data[at : at + piece])] == sound


@pytest.mark.parametrize("seed", range(3))
def test_the_board_finds_every_sound_frame(seed):
    (data, sound), board = damaged_stream(seed), Board(Path(__file__).with_name("Echo"), "uno").run(0.01)
    for at in range(0, len(data), 32):
        board.write(data[at : at + 32])
        board.run(0.005)
    assert board.read() == b"".join(map(bytes, sound))
    assert board.baud == 250_000
