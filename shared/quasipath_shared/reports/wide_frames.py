"""A result as a pandas frame with a row for each product and scenario."""

from typing import Any

from quasipath_shared.reports.parquet_files import units_of, wide_rows
from quasipath_shared.results.estimate import require_pandas
from quasipath_shared.results.result import Result

_UNMOVED = {
    "shift": 0.0,
    "prepayment_multiplier": 1.0,
    "twist": 0.0,
    "volatility_shift": 0.0,
    "spot_shift": 0.0,
}


def wide_frame(result: Result) -> Any:
    """Return the labels, the scenarios' moves, the measures, and then their standard errors.

    The numbers are in a job's units, which `attrs["units"]` gives for each measure.
    """
    require_pandas()
    table, units = wide_rows(result), units_of(result)
    measures = list(units["units"])
    labels = [
        name for name in ("product", "group", "quantity", "scenario") if name in table.column_names
    ]
    remarks = [
        name
        for name in ("weighted", "error")
        if name in table.column_names and table[name].null_count < table.num_rows
    ]
    errors = (f"{name}_stderr" for name in measures)
    frame = table.select([*labels, *measures, *errors, *remarks]).to_pandas()
    for move, unmoved in reversed(_UNMOVED.items()) if "scenario" in labels else ():
        sizes = {scenario.name: getattr(scenario, move) for scenario in result.scenarios}
        if move == "shift" or set(sizes.values()) - {unmoved}:
            frame.insert(
                len(labels), move, frame["scenario"].map(sizes).astype(float).fillna(unmoved)
            )
    frame.attrs.update(units)
    return frame
