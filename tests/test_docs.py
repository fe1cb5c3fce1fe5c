"""The docs' examples run as written. A block with a title is a file; `console` and `text` blocks are not run."""

import os
import re
import shutil
import subprocess
import sys
import warnings
from unittest import mock

import pytest
from cli_reference import PAGE, reference
from helpers import REAL_CUT_INS, ROOT, cli, need

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(sh|python|toml)(?: title="(.+?)")?(?: needs="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
ONLY_ATSCV = re.compile(r"(atscv ([^\n|<>&;$`\\]|\\\n)*\n)+")
PRINT_ARGUMENTS = r"""atscv() { printf '%s\0' "$@"; echo; }"""


def name(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def run_in_this_process(code):
    """A new process would spend a second on its imports. Bash still reads the lines, so that wrong quotes show."""
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        for line in run("bash", "-e", "-c", f"{PRINT_ARGUMENTS}\n{code}").splitlines():
            cli(*line.split("\0")[:-1])


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=name)
@mock.patch.dict(os.environ, PYTHONWARNINGS="error::RuntimeWarning")
def test_the_examples_run(page):
    for language, title, needs, code in BLOCK.findall(page.read_text("utf-8")):
        if title:
            with open(title, "a", encoding="utf-8") as file:
                file.write(f"{code}\n\n")
            continue
        if needs:
            if not REAL_CUT_INS.exists():
                pytest.skip(f"the rest of the page needs {needs}, which is not part of the project")
            shutil.copy(REAL_CUT_INS, needs)
        need(*re.findall("^(xvfb-run|cc) ", code, re.MULTILINE))
        if page.name != "README.md" and ONLY_ATSCV.fullmatch(code):
            run_in_this_process(code)
        else:
            run(*{"sh": ["bash", "-e"], "python": [sys.executable]}[language], "-c", code)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    assert text.startswith("# ")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_command_reference_is_current():
    assert PAGE.read_text("utf-8") == reference(), "Run: python tests/cli_reference.py"


@pytest.mark.parametrize("page", ["architecture.md", "methods/paper.md"])
def test_the_source_files_that_a_page_names_exist(page):
    sources = [
        path.as_posix() for top in ("atscv_framework", "plugins", "tests") for path in (ROOT / top).rglob("*.py")
    ]
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / page).read_text("utf-8"))
    assert len(named) > 10
    assert [each for each in named if not any(path.endswith(f"/{each}") for path in sources)] == []
