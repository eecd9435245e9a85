import re

import numpy as np

import gametheory_sd as gt


def test_the_printed_bounds_are_rounded_outward():
    text = str(gt.solve(gt.Game.from_matrix([[0, 2], [1, 0]], rules=["wait", "act"])))
    lower, upper = (float(re.search(rf"at {end} +(\S+)", text)[1]) for end in ("least", "most"))
    assert lower < 2 / 3 < upper < lower + 1e-6
    assert re.search(r"wait +0.3333\n +act +0.6667", text)
    assert re.search(r"best non-random rule \(act\) +1", text)


def test_a_large_solution_prints_short():
    text = str(gt.solve(gt.Game.from_matrix(np.random.default_rng(0).random((100, 100)))))
    assert len(text.splitlines()) < 35
    assert " more " in text


def test_labels_stay_text_in_a_notebook():
    game = gt.Game.from_matrix(np.eye(2), rules=["<b>bold</b>", "$x$"])
    html = gt.solve(game)._repr_html_()
    assert "&lt;b&gt;bold" in html
    assert "<b>" not in html
    assert "$x$" not in html
