"""A Gameduino 2 on a simulated Mega: what its panel shows, as words, shapes or a picture, and a finger to touch it."""

import ctypes
import struct
from ctypes import c_char_p, c_int, c_size_t, c_uint64, c_void_p
from dataclasses import dataclass, field

from PIL import Image, ImageDraw, ImageFont

from tests.support.avr import HZ, library

SIZE = (480, 272)
POINTS, LINES, LINE_STRIP, RECTANGLES = 2, 3, 4, 9
FGCOLOR, TEXT, BUTTON = 0xFFFFFF0A, 0xFFFFFF0C, 0xFFFFFF0D
# The sizes at which Pillow's font is about as wide as the ROM's.
FONT_PIXELS = {26: 14, 27: 17, 28: 21, 29: 24, 30: 30, 31: 42}
TROUBLES = (None, "unplugged", "fault", "hang")
SIGNATURES = {
    "attach": (c_void_p, c_void_p),
    "shown": (c_size_t, c_void_p, c_char_p),
    "touch": (None, c_void_p, c_int, c_int, c_int),
    "trouble": (None, c_void_p, c_int),
    "transact": (None, c_void_p, c_char_p, c_size_t, c_int),
    **dict.fromkeys(("frames", "boots", "words", "longest_burst"), (c_uint64, c_void_p)),
}


@dataclass
class Shape:
    kind: int
    colour: str
    radius: float
    tag: int
    vertices: list = field(default_factory=list)

    def covers(self, x, y):
        corners = zip(self.vertices[::2], self.vertices[1::2], strict=False) if self.kind == RECTANGLES else ()
        return any(a[0] <= x <= b[0] and a[1] <= y <= b[1] for a, b in corners)


@dataclass
class Text:
    words: str
    colour: str
    x: int
    y: int
    font: int
    options: int

    def placed(self, zoom=1):
        """The arguments that Pillow draws or measures it by."""
        anchor = ("m" if self.options & 512 else "r" if self.options & 2048 else "l") + "am"[self.options >> 10 & 1]
        font = ImageFont.load_default(FONT_PIXELS[self.font] * zoom)
        return {"xy": (self.x * zoom, self.y * zoom), "text": self.words, "font": font, "anchor": anchor}

    @property
    def box(self):
        return ImageDraw.Draw(Image.new("L", (1, 1))).textbbox(**self.placed())


def decode(commands):
    """The background, and the shapes and texts in the order in which they are drawn."""
    background, colour, key_colour, tag, radii, drawn, at = "#000000", "#ffffff", "#003870", 255, {}, [], 0
    while at < len(commands):
        (word,) = struct.unpack_from("<I", commands, at)
        at, code, rgb = at + 4, word >> 24, f"#{word & 0xFFFFFF:06x}"
        if word in (TEXT, BUTTON):
            layout = struct.Struct("<hhhH" if word == TEXT else "<hhhhhH")
            x, y, *size, font, options = layout.unpack_from(commands, at)
            end = commands.index(0, at + layout.size)
            words, at = commands[at + layout.size : end].decode("ascii"), end // 4 * 4 + 4
            if size:
                corners = [(x + 3, y + 3), (x + size[0] - 3, y + size[1] - 3)]
                drawn.append(Shape(RECTANGLES, key_colour, 3, tag, corners))
                x, y, options = x + size[0] // 2, y + size[1] // 2, 1536
            drawn.append(Text(words, colour, x, y, font, options))
        elif word == FGCOLOR:
            key_colour, at = "#" + commands[at : at + 3][::-1].hex(), at + 4
        elif word >> 30 == 2:
            drawn[-1].vertices.append((word >> 21 & 511, word >> 12 & 511))
        elif code == 0x1F:
            drawn.append(Shape(word & 15, colour, radii.get(0x0D if word & 15 == POINTS else 0x0E, 1), tag))
        elif code in (0x0D, 0x0E):
            radii[code] = (word & 0x1FFF) / 16
        elif code == 2:
            background = rgb
        elif code == 3:
            tag = word & 255
        elif code == 4:
            colour = rgb
        else:
            assert code in (0, 0x26, 0xFF), f"{word:08X} is not drawn here"
    return background, drawn


def _paint(canvas, shape, zoom):
    points, radius = [((x + 0.5) * zoom, (y + 0.5) * zoom) for x, y in shape.vertices], shape.radius * zoom
    if shape.kind == LINE_STRIP:
        canvas.line(points, shape.colour, round(2 * radius), joint="curve")
        return
    for a, b in zip(*((points, points) if shape.kind == POINTS else (points[::2], points[1::2])), strict=True):
        if shape.kind == LINES:
            canvas.line([a, b], shape.colour, round(2 * radius))
        else:
            canvas.rounded_rectangle([a[0] - radius, a[1] - radius, b[0] + radius, b[1] + radius], radius, shape.colour)


class Screen:
    """Attach it before the board first runs."""

    def __init__(self, board):
        self.board, self._chip = board, board.handle
        self._chip = c_void_p(self._call("attach"))

    def _call(self, name, *arguments):
        function = getattr(library("ft800"), f"ft800_{name}")
        function.restype, *function.argtypes = SIGNATURES[name]
        with self.board.lock:
            return function(self._chip, *arguments)

    def _shown(self):
        buffer = ctypes.create_string_buffer(16384)
        size = self._call("shown", buffer)
        return decode(buffer[:size])

    @property
    def frames(self):
        return self._call("frames")

    @property
    def boots(self):
        return self._call("boots")

    @property
    def list_words(self):
        return self._call("words")

    @property
    def longest_burst_s(self):
        return self._call("longest_burst") / HZ

    def texts(self):
        return [item for item in self._shown()[1] if isinstance(item, Text)]

    def words(self):
        return [text.words for text in self.texts()]

    def shapes(self, kind):
        return [item for item in self._shown()[1] if isinstance(item, Shape) and item.kind == kind]

    def under(self, label):
        """The words just below a label."""
        above = self._find(label)
        return min((t for t in self.texts() if t.y > above.y and abs(t.x - above.x) < 8), key=lambda t: t.y).words

    def _find(self, label):
        found = [text for text in self.texts() if text.words == label]
        assert found, f"{label!r} is not among {self.words()}"
        return found[0]

    def redraw(self, limit_s=4.0):
        """Run until a frame that was begun after now is on the panel."""
        wanted, end_s = self.frames + 2, self.board.time_s + limit_s
        while self.frames < wanted:
            assert self.board.run(0.01).time_s < end_s, "nothing is being drawn"
        return self

    def touch(self, x, y, duration_s=0.05):
        tags = [shape.tag for shape in self.shapes(RECTANGLES) if shape.covers(x, y)]
        self._call("touch", x, y, tags[-1] if tags else 0)
        self.board.run(duration_s)
        self._call("touch", -1, -1, 0)
        self.board.run(0.05)
        return self

    def press(self, label, beside=None):
        """Touch the key with this label, or the one of them nearest to the words `beside`."""
        near = self._find(beside or label)
        key = min((t for t in self.texts() if t.words == label), key=lambda t: abs(t.x - near.x) + abs(t.y - near.y))
        return self.touch(key.x, key.y).redraw()

    def calibrate(self):
        """Do what the screen of a new board asks for."""
        self.redraw().touch(240, 136).board.run(0.25)
        self._find("Tap each dot")
        return self.touch(48, 27).touch(432, 136).touch(240, 245).redraw()

    def trouble(self, kind):
        """Begin one of TROUBLES. None plugs an unplugged shield in again."""
        self._call("trouble", TROUBLES.index(kind))

    def transact(self, data, spcr=0x50):
        """Send the chip these bytes, as if the firmware had."""
        self._call("transact", data, len(data), spcr)

    def picture(self, zoom=4):
        """The panel, in a stand-in font. It is drawn `zoom` times too large and reduced, to smooth its edges."""
        background, drawn = self._shown()
        image = Image.new("RGB", (SIZE[0] * zoom, SIZE[1] * zoom), background)
        canvas = ImageDraw.Draw(image)
        for item in drawn:
            if isinstance(item, Text):
                canvas.text(fill=item.colour, **item.placed(zoom))
            else:
                _paint(canvas, item, zoom)
        return image.reduce(zoom)
