"""Numbers for a chapter's own results, figures, equations and exercises.

They are written into the notebook, so that it reads the same in JupyterLab as on the site. An
author writes ``?`` for a number. The paper's numbers have other forms, and are left alone.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from string import ascii_lowercase
from typing import Any

from tools.pages import number_and_slug, prose_cells

OWN_KINDS = "Definition|Fact|Lemma|Proposition|Theorem|Corollary|Algorithm|Rule"
_STATEMENT = re.compile(rf"(\{{admonition\}} (?:{OWN_KINDS}) )(?:\?|\d+[a-z])(?=:)")
_EXERCISE = re.compile(r"(\{admonition\} Exercise )(?:\?|\d+\.\d+)")
_FIGURE = re.compile(r"^(\*\*Figure )(?:\?|\w+\.\d+)(?=\.\*\*)", re.M)
_EQUATION = re.compile(r"(\\tag\{)(?:\?|\d+\.\d+)")
_TITLE = re.compile(r"\A# (?:\d+\. )?")


def renumber(pages: Mapping[Path, Any]) -> None:
    """Number everything in order, in notebooks that are given in reading order.

    The reference counts as one chapter, R, and the other pages without a number as chapter 0.
    """
    chapters: dict[str, list[Any]] = {}
    for page, notebook in pages.items():
        cells, (number, _) = prose_cells(notebook), number_and_slug(page)
        if number:
            cells[0].source = _TITLE.sub(f"# {number}. ", cells[0].source)
        chapter = "R" if page.parent.name == "reference" else str(number)
        chapters.setdefault(chapter, []).extend(cells)
    for chapter, cells in chapters.items():
        _number(cells, _STATEMENT, (f"{chapter}{letter}" for letter in ascii_lowercase))
        for pattern in (_EXERCISE, _FIGURE, _EQUATION):
            _number(cells, pattern, (f"{chapter}.{k}" for k in count(1)))


def _number(cells: list[Any], pattern: re.Pattern[str], names: Iterator[str]) -> None:
    for cell in cells:
        cell.source = pattern.sub(lambda match: match[1] + next(names), cell.source)
