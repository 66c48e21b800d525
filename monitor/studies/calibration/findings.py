"""The results of a calibration. Their fields are the keys of `--json`."""

from dataclasses import dataclass, field
from datetime import datetime

from monitor.series.arrays import Floats
from monitor.studies.calibration.bins import DirectionBin
from monitor.studies.calibration.energy import Energy
from monitor.studies.calibration.filters import FilterStep
from monitor.studies.calibration.importance import Importance
from monitor.studies.calibration.saved import Calibration
from monitor.studies.calibration.scores import Errors
from monitor.studies.calibration.selection import PairedRecords
from monitor.studies.missing import PLOT_ONLY, Missing


@dataclass(frozen=True)
class RecordSpan:
    start: datetime
    end: datetime
    count: int


@dataclass(frozen=True, kw_only=True)
class MethodResult:
    """All but `cv_rmse` is measured on the test part."""

    kind: str
    tuning: dict[str, float]
    cv_rmse: float
    mae: float
    rmse: float
    mape: float | Missing
    bias: float
    rmse_ratio: float | Missing
    sectors: dict[int, Errors]
    speeds: dict[int, Errors]
    predicted: Floats = field(metadata=PLOT_ONLY)


@dataclass(frozen=True)
class LeftOut:
    """Test errors of one kind of model, trained again without each column, on a share of the training part."""

    method: str
    rmse_with_all: float
    rmse: dict[str, float | Missing]


@dataclass(frozen=True, kw_only=True)
class Outcome:
    chosen: str
    rmse_ratio: float | Missing
    rmse_ratio_interval: list[float] | Missing
    filters: list[FilterStep]
    train: RecordSpan
    test: RecordSpan
    methods: dict[str, MethodResult]
    bins: list[DirectionBin]
    importance: dict[str, Importance]
    left_out: LeftOut
    energy: Energy | Missing
    records: PairedRecords = field(metadata=PLOT_ONLY)
    tested: PairedRecords = field(metadata=PLOT_ONLY)

    @property
    def leading(self) -> str:
        """The target's own best model: the chosen one, unless the bins or the farm's model were chosen."""
        return self.left_out.method


@dataclass(frozen=True)
class Farm:
    """Test RMSE over the records of all targets."""

    kind: str
    rmse_bins: float
    rmse_one_each: float
    rmse_one_for_all: float


@dataclass(frozen=True, kw_only=True)
class Findings:
    reference: str
    direction: str
    features: dict[str, tuple[str, ...]]
    records: int
    step: float
    seed: int
    targets: dict[str, Outcome]
    farm: Farm | None
    calibration: Calibration = field(metadata=PLOT_ONLY)
