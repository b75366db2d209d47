"""The manual against the tree and the commands."""

import importlib
import re

import pytest

import breathwatch.client
import breathwatch.connection
import controller.__main__
import edge_node.__main__
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = {"breathwatch-node": edge_node.__main__, "breathwatch-controller": controller.__main__}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def flags_of(command):
    own = {flag for option in command.params for flag in option.opts if flag.startswith("--")}
    return own.union(*map(flags_of, getattr(command, "commands", {}).values()))


@pytest.fixture(scope="module")
def flags():
    """Those of each subcommand, by its program and its name."""
    return {
        (program, name): flags_of(
            importlib.import_module(f"{main.__package__}.commands.{name.replace('-', '_')}").command
        )
        for program, main in PROGRAMS.items()
        for name in main._COMMANDS
    }


@each_page
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = prose(PAGES[0])
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@each_page
def test_the_examples_use_real_commands_and_flags(page, flags):
    example = rf"({'|'.join(PROGRAMS)}) ([a-z][a-z-]*)([^\n`#&|]*)"
    for program, name, rest in re.findall(example, page.read_text("utf-8")):
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags[program, name], rest


def test_every_flag_is_documented(flags):
    manual = " ".join(page.read_text("utf-8") for page in PAGES)
    assert set().union(*flags.values()) - set(re.findall(r"--[a-z-]+", manual)) == set()


def test_the_public_interface_names_every_command_and_python_name(flags):
    names = {name for _, name in flags}
    for module in (breathwatch.client, breathwatch.connection):
        for name, value in vars(module).items():
            is_own = getattr(value, "__module__", None) == module.__name__
            if not name.startswith("_") and (is_own or name.isupper()):
                names |= {name, *(dir(value) if is_own else ())}
    public = {name for name in names - set(dir(Exception)) if not name.startswith("_")}
    assert public - set(re.findall(r"`([\w-]+)`", prose(ROOT / "docs/interface.md"))) == set()
