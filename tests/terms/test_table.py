"""The lists of terms must match the code, or `make terms` would take nothing out."""

from tests.terms.mutate import ROOT, terms


def test_each_term_stands_once_in_its_file_and_names_a_test():
    stale = []
    for term in terms():
        source = (ROOT / "gametheory_sd" / term.file).read_text(encoding="utf-8")
        file, test = term.test.split("::")
        tests = (ROOT / "tests" / file).read_text(encoding="utf-8")
        if source.count(term.text) != 1 or f"def {test}(" not in tests:
            stale.append(f"{term.file}: {term.name}")
    assert not stale
