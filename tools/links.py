"""Plain Markdown links, which JupyterLab follows as the site does: ``python -m tools.links``.

An author writes ``[](#label)`` or ``[some words](#label)``. The link gains its file, and if it has
no words, its target's name. A bare mention of an item of the paper becomes a link too, and so does
a public name in backticks. A name in double backticks is left alone.
"""

import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rgpbook.atomic import write_whole
from tools.numbering import OWN_KINDS, renumber
from tools.pages import as_text, number_and_slug, prose_cells, read_book
from tools.targets import Target, api_label, catalogue

_PAPER_KINDS = "Definition|Proposition|Remark|Rule|Lemma|Problem|Algorithm|Table|Figure"
_NUMBER = r"(?:[AB]\.\d|\d+(?:\.\d+)?)(?![a-z\d]|\.\d)"
_PIECES = re.compile(
    "|".join(
        [
            r"^```.*?^```|\$\$.*?\$\$|\$[^$]+\$|``[^`]+``",  # listings and formulas
            r"`(?P<code>[^`]+)`",
            r"^(?:#|:::|:\w+:)[^\n]*|^\*\*(?:Figure|Table) \S+\*\*",  # titles
            r"\[(?P<words>[^\[\]]*)\]\((?P<address>[^()\s]+)\)",
            rf"\b(?P<kind>{_PAPER_KINDS}|Erratum|Caution)"
            rf"(?: {_NUMBER}|s {_NUMBER}(?:(?:, | and | or | to |–){_NUMBER})+)",
        ]
    ),
    re.M | re.S,
)
# Words that were filled in from a target, and must follow it when it is renumbered.
_FILLED = re.compile(
    rf"|(?:{OWN_KINDS}) \d+[a-z]|(?:Figure|Exercise) \w+\.\d+|Chapter \d+|\(\d+\.\d+\)"
)
# A call counts only after "rgp.", since other libraries have a Sphere(3) too.
_PUBLIC_NAME = re.compile(
    r"(?P<package>rgp(?:book)?\.)?(?P<name>\w+(?:\.\w+)*)(?(package)(?:\([^\[\]\n]*)?)"
)


def entry_for(code: str, targets: Mapping[str, Target]) -> Target | None:
    """The API page's entry for some code, or for its class if a member has none of its own."""
    match = _PUBLIC_NAME.fullmatch(code)
    name = match["name"] if match else ""
    # "minimize.py" is a file, and a function has no members.
    owner = name.rpartition(".")[0] if name[:1].isupper() else ""
    for candidate in (name, owner):
        target = targets.get(api_label(candidate))
        if target and target.name == f"`{candidate}`":  # a label does not tell Box from box
            return target
    return None


def relink(page: Path, notebook: Any, targets: Mapping[str, Target]) -> list[str]:
    """Complete every link of a page, and return the labels that lead nowhere."""
    by_slug = {number_and_slug(t.page)[1]: t for t in targets.values() if not t.anchor}
    unknown = []

    def link(words: str, target: Target) -> str:
        path = Path(os.path.relpath(target.page, page.parent)).as_posix()
        if not target.anchor:
            return f"[{words}]({path})"
        return f"[{words}]({'' if target.page == page else path}#{target.anchor})"

    def complete(match: re.Match[str]) -> str:
        path, _, label = match["address"].partition("#")
        if path and ("://" in path or Path(path).suffix not in (".ipynb", ".md")):
            return match[0]
        target = targets.get(label) if label else by_slug.get(number_and_slug(Path(path))[1])
        if target is None:
            unknown.append(match["address"])
            return match[0]
        if not _FILLED.fullmatch(match["words"]):
            return link(match["words"], target)
        in_brackets = match.string[: match.start()].endswith(("(", "; "))
        if label.startswith("cite-") and in_brackets and match.string[match.end() :][:1] in ");":
            return link(target.name.replace(" (", ", ").rstrip(")"), target)
        return link(target.name, target)

    def mention(kind: str, match: re.Match[str]) -> str:
        target = targets.get(f"{kind}-{match['number']}".lower().replace(".", "-"))
        return link(match[0], target) if target else match[0]

    def piece(match: re.Match[str]) -> str:
        if kind := match["kind"]:
            each = rf"(?:{kind}s? )?(?P<number>{_NUMBER})"
            return re.sub(each, lambda one: mention(kind, one), match[0])
        if match["code"] and (entry := entry_for(match["code"], targets)):
            return link(match[0], entry)
        return complete(match) if match["address"] else match[0]

    for cell in prose_cells(notebook):
        cell.source = _PIECES.sub(piece, cell.source)
    return unknown


def relinked_book() -> tuple[dict[Path, str], list[str]]:
    """The text that each page should have, and the links that lead nowhere."""
    book = read_book()
    renumber(book)
    targets = catalogue(book)
    unknown = [
        f"{page.name}: {label}" for page in book for label in relink(page, book[page], targets)
    ]
    return {page: as_text(page, notebook) for page, notebook in book.items()}, unknown


if __name__ == "__main__":
    texts, broken = relinked_book()
    for path, text in texts.items():
        if text != path.read_text(encoding="utf-8"):
            write_whole(path, text.encode())
            print("updated", path.name)
    sys.exit("\n".join(["These links lead nowhere:", *broken]) if broken else 0)
