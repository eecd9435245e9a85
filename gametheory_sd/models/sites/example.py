"""The table of sites that the examples use."""

from importlib.resources import files
from typing import Any


def statecrime() -> Any:
    """Return seven covariates of the 50 US states and the District of Columbia, as a DataFrame.

    It stands in for the paper's 41 migration corridors in Bangladesh, which we do not have. The
    columns are violent crimes and murders per 100,000 people, and the percentages of high-school
    graduates, people in poverty, single-headed family households, white people and city dwellers.

    The table is in the public domain. It is the ``statecrime`` data set of the statsmodels package,
    with the spaces after three names removed; its sources are the Statistical Abstract of the
    United States and the American Community Survey (2009), and the 2010 Census.
    """
    import pandas as pd

    with files(__package__).joinpath("statecrime.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, index_col=0)
