"""The manual, as a Markdown renderer sees it."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

CHECKOUT = Path(__file__).resolve().parents[2]
PAGES = [
    "README.md",
    *sorted(path.relative_to(CHECKOUT).as_posix() for path in CHECKOUT.glob("docs/**/*.md")),
]


@dataclass(frozen=True)
class Block:
    page: str
    line: int
    language: str
    text: str
    excuse: str | None
    """From `<!-- Not run: the reason -->` just above it."""

    @property
    def place(self):
        return f"{self.page}:{self.line}"


@cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse((CHECKOUT / page).read_text(encoding="utf-8"))


def blocks(page, *languages):
    found = []
    for before, token in zip(tokens(page), tokens(page)[1:], strict=False):
        if token.type == "fence" and (not languages or token.info in languages):
            excuse = before.type == "html_block" and re.match(r"\s*<!-- Not run: (\S.*) -->", before.content)
            found.append(Block(page, token.map[0] + 1, token.info, token.content, excuse[1] if excuse else None))
    return found


def inline(page, kind):
    return [child for token in tokens(page) for child in token.children or () if child.type == kind]


def links(page):
    """Images too."""
    return [link.attrs["href"] for link in inline(page, "link_open")] + [
        image.attrs["src"] for image in inline(page, "image")
    ]


def anchors(page):
    """By GitHub's rule."""
    found = []
    for opening, heading in zip(tokens(page), tokens(page)[1:], strict=False):
        if opening.type == "heading_open":
            words = "".join(child.content for child in heading.children).lower()
            slug = anchor = re.sub(r"[^\w\- ]", "", words).replace(" ", "-")
            for number in range(1, len(found) + 1):
                anchor = f"{slug}-{number}" if anchor in found else anchor
            found.append(anchor)
    return found
