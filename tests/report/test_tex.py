"""Any label compiles, and can be read back from the PDF."""

import shutil
import subprocess
import unicodedata

import numpy as np
import pytest

import gametheory_sd as gt
from gametheory_sd.report import tex

LABELS = [
    "Москва Київ", "北京 서울", "a--b---c", "\"q\" 'r' ``s'' !` ?` ,, <<x>>", "#$%&{}\\|", "[x] *",
    "Łódź Việt Nam ę þ é", "θ̂ H₀ ℝ",
]  # fmt: skip


def typeset(engine, body, folder):
    if shutil.which(engine) is None or shutil.which("pdftotext") is None:
        pytest.skip(f"needs {engine} and pdftotext")
    document = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (folder / "a.tex").write_text(document, encoding="utf-8")
    run = [engine, "-interaction=nonstopmode", "-no-shell-escape", "a.tex"]
    failed = subprocess.run(run, cwd=folder, capture_output=True, timeout=120).returncode
    log = (folder / "a.log").read_text(errors="replace")
    assert not failed and "Missing character" not in log, log[-2000:]
    return unicodedata.normalize(
        "NFC", subprocess.check_output(["pdftotext", "-raw", "a.pdf", "-"], cwd=folder).decode()
    )


@pytest.mark.parametrize("engine", ["pdflatex", "xelatex", "lualatex"])
def test_the_pdf_holds_the_labels(engine, tmp_path):
    labels = [*LABELS, "Δ ≠ 0"]
    solution = gt.solve(gt.Game.from_matrix(np.eye(len(labels)), rules=labels))
    found = typeset(engine, solution.to_latex() * 2, tmp_path).replace(" ", "")
    assert [label for label in LABELS if label.replace(" ", "") not in found] == []


def test_every_character_of_many_scripts_compiles(tmp_path):
    codes = [*range(0x600), *range(0x1E00, 0x2400), *range(0x3200, 0x3400), *range(0xFE50, 0xFF70)]
    texts = ["".join(map(chr, codes[at : at + 4])) for at in range(0, len(codes), 4)]
    texts += [base + mark for base in "\\{}%# a$θЖ'" for mark in "\u0301\u0328\u0338"]
    rows = [tex.escape(text) + r"\par" for text in texts]
    assert "Ж" in typeset("pdflatex", "\n".join(tex.definitions(rows) + rows), tmp_path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Δ≠0", r"$\Delta$$\neq$0"),
        ("a--b", r"a-\kern0pt{}-b"),
        (" a  b\x1b", r"\ a \ b "),
        ("é", "é"),
        ("北", r"\gttext{北}{{[}U+5317]}{5317}"),
        ("ń", r"\gttext{ń}{\'{n}}{0144}"),
    ],
)
def test_escapes(text, expected):
    assert tex.escape(text) == expected
