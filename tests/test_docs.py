"""The manual says what the code does."""

import re

from docs.scripts import reference
from tests.support.commands import ROOT, blocks, run

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md"]
"""`mkdocs build` checks the links of the rest."""


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def test_the_reference_is_what_the_code_gives():
    assert reference.FILE.read_text(encoding="utf-8") == reference.page()


def test_every_link_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in anchors(target), (page.name, path, anchor)


def test_the_readmes_read_command_prints_what_it_shows():
    command = blocks(ROOT / "README.md", "sh")[1].strip()
    printed = run("sh", "-c", f"{command} --model starter", cwd=ROOT).stdout.splitlines()
    shown = blocks(ROOT / "README.md", "text")[0].splitlines()
    assert [line.split("\t")[:2] for line in printed] == [
        re.split(" {2,}", line)[:2] for line in shown
    ]
