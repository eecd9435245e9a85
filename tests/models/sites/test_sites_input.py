"""Bad input gets an error that names the cause."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gametheory_sd as gt
from gametheory_sd.models.sites import calibrate_lipschitz, site_selection

TABLE = pd.DataFrame({"income": [1.0, 2, 4], "size": [3, 1, 2]}, index=["Pabna", "Bhola", "Dhaka"])
GOOD = {"covariates": TABLE, "experimental": ["Pabna", "Bhola"], "lipschitz": 1, "sigma": 1}


def matrix(distances):
    return {"covariates": None, "distances": distances, "experimental": [0]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"experimental": ["pabnna"]},
            "unknown site 'pabnna' in experimental; did you mean 'Pabna'",
        ),
        ({"policy": ["xyz"]}, "unknown site 'xyz' in policy; the names are 'Pabna'"),
        ({"experimental": ["Pabna", "Pabna"]}, "'Pabna' is repeated in experimental"),
        ({"covariates": TABLE.rename({"Dhaka": "Bhola"})}, "'Bhola' is repeated"),
        ({"experimental": []}, "experimental is empty"),
        ({"experimental": "all"}, "name the policy sites"),
        (
            {"covariates": TABLE.replace(4, np.nan)},
            "'Dhaka' has a missing value in column 'income'",
        ),
        ({"covariates": TABLE.astype("Int64").replace(4, pd.NA)}, "'Dhaka' has a missing value"),
        ({"covariates": TABLE.replace(4, np.inf)}, "'Dhaka' has inf in column 'income'"),
        ({"covariates": TABLE.assign(region=list("nse"))}, "column 'region' holds text"),
        ({"covariates": "sites.csv"}, "gt.read_table"),
        ({"columns": ["incme"]}, "did you mean 'income'"),
        ({"lipschitz": -1}, "lipschitz must not be negative"),
        ({"lipschitz": None}, "needs the argument lipschitz"),
        ({"lipschitz": 1e200}, "too large"),
        ({"sigma": 0}, "sigma must be positive"),
        ({"sigma": [1, -1]}, "sigma of site 'Bhola' must be positive"),
        ({"sigma": [1, 2, 3]}, "sigma needs 2 values"),
        ({"sigma": {"Pabna": 1}}, "sigma has no value for site 'Bhola'"),
        ({"weights": [-1]}, "weight of site 'Dhaka' must not be negative"),
        ({"weights": [0]}, "weights must be positive"),
        ({"choose": 3}, "more than the 2 experimental"),
        ({"covariates": np.eye(40), "experimental": range(30), "choose": 9}, "ways to choose"),
        ({"covariates": np.zeros(5001), "experimental": [0]}, "the limit is 5,000"),
        ({"distances": np.zeros((3, 3))}, "not both"),
        (matrix([[0, 1], [2, 0]]), "differs from the distance back"),
        (matrix([[0, -1], [-1, 0]]), "from 0 to 1 is negative"),
        (matrix([[1, 1], [1, 0]]), "from 0 to 0 is not zero"),
        (matrix([[0, np.nan], [1, 0]]), "missing value"),
        (matrix([[0, 1, 2], [1, 0, 2]]), "must be square"),
        (matrix(nx.empty_graph(2)), "no path joins sites 0 and 1"),
        (matrix(nx.Graph([(0, 1, {"weight": -1})])), "edge from 0 to 1 must not be negative"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(gt.GameError, match=message):
        site_selection(**GOOD | change)


def test_effects_that_are_not_feasible_are_refused():
    game = site_selection(**GOOD, standardize=False, columns="income")
    assert gt.verify(game, [1, 0], gt.Mixture([(0, 1, 3)])).lower > 0
    with pytest.raises(
        gt.InputError, match="'Bhola' and 'Pabna' differ by 1.001, and the limit is 1"
    ):
        gt.verify(game, [1, 0], gt.Mixture([(0, 1.001, 3)]))
    with pytest.raises(gt.InputError, match="3 finite effects"):
        game.cross_risks(game.statistician.strategies, [(0, np.nan, 0)])


def test_calibration_needs_two_different_sites():
    with pytest.raises(gt.InputError, match="distance zero"):
        calibrate_lipschitz([1, 1], 0, 2.0)
