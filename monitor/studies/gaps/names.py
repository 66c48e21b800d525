"""The words of the `method` column. The command line imports this before it needs NumPy."""

from enum import StrEnum

MEASURED, UNFILLED = "measured", "unfilled"


class FillMethod(StrEnum):
    LINEAR = "linear"
    CALENDAR = "calendar"
    ANALOGUE = "analogue"
    RATIO = "ratio"
    REGRESSION = "regression"
    VARIANCE = "regression-variance"
