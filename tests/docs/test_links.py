"""Whatever the manual points at is there: pages, headings, images, files, modules, commands and flags."""

import re
from urllib.parse import unquote, urlsplit

import pytest

from tests.docs.commands import find_command, module_exists
from tests.docs.pages import CHECKOUT, PAGES, anchors, inline, links


def targets(page):
    """Each link within the checkout, as a path and an anchor."""
    for link in map(urlsplit, links(page)):
        if not link.scheme:
            path = (CHECKOUT / page).parent / unquote(link.path) if link.path else CHECKOUT / page
            yield path.resolve().relative_to(CHECKOUT).as_posix(), unquote(link.fragment)


def code(page):
    return [span.content for span in inline(page, "code_inline")]


@pytest.mark.parametrize("page", PAGES)
def test_links_and_images_lead_somewhere(page):
    assert [path for path, _ in targets(page) if not (CHECKOUT / path).exists()] == []
    assert [f"{path}#{anchor}" for path, anchor in targets(page) if anchor and anchor not in anchors(path)] == []


def test_every_page_and_image_can_be_reached_from_the_readme():
    reached, waiting = set(), ["README.md"]
    while waiting:
        if (path := waiting.pop()) not in reached:
            reached.add(path)
            waiting += [target for target, _ in targets(path)] if path in PAGES else []
    images = {path.relative_to(CHECKOUT).as_posix() for path in CHECKOUT.glob("docs/images/*")}
    assert (set(PAGES) | images) - reached == set()


@pytest.mark.parametrize("page", PAGES)
def test_files_and_modules_named_in_the_text_exist(page):
    text = "\n".join(code(page))
    paths = re.findall(r"(?<![\w/.-])(?:benchmarks|cardioloop|examples|firmware|services|tests)/[\w/.-]*", text)
    only_in_the_wheel = "cardioloop/boards/firmware"
    assert [path for path in paths if path != only_in_the_wheel and not (CHECKOUT / path).exists()] == []
    assert [name for name in re.findall(r"python -m ([\w.]+)(?!\S)", text) if not module_exists(name)] == []


@pytest.mark.parametrize("page", PAGES)
def test_commands_and_flags_named_in_the_text_exist(page):
    for span in code(page):
        if re.match(r"cardioloop [a-z]", span):
            command, rest = find_command(span.split()[1:])
            known = {"--help", *(flag for param in command.params for flag in param.opts + param.secondary_opts)}
            assert set(re.findall(r"--[a-z-]+", " ".join(rest))) <= known, span
