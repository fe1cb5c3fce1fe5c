"""`make check` runs the tests that quick.txt lists."""

from helpers import ROOT


def test_it_names_tests_that_exist_and_one_from_every_folder():
    entries = [line.partition("::") for line in (ROOT / "tests" / "quick.txt").read_text().split()]
    paths = [ROOT / path for path, _, _ in entries]
    assert all(path.exists() for path in paths)
    assert [test for path, _, test in entries if test and f"def {test}(" not in (ROOT / path).read_text("utf-8")] == []
    reached = {folder for path in paths for folder in (path, *path.parents)}
    assert {path.parent for path in (ROOT / "tests").rglob("test_*.py")} <= reached
