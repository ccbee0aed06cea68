"""A stored result as a file or a page of pools, as work for a `WorkPool`."""

from quasipath_cluster.api.exports import Export
from quasipath_cluster.jobs.work_process import Workspace
from quasipath_shared.reports.result_files import (
    csv_pieces,
    file_stem,
    json_pieces,
    results_workbook,
)
from quasipath_shared.results.pool_page import PoolQuery

MEDIA_TYPES = {
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def whole_result(workspace: Workspace, id: str) -> Export:
    """Return a book's result as JSON, with the estimates of every pool."""
    pieces = json_pieces(workspace.result(id))
    return Export(workspace.written(lambda file: file.writelines(pieces)))


def result_file(workspace: Workspace, id: str, suffix: str) -> Export:
    result = workspace.result(id)
    if suffix == "xlsx":
        content = workspace.files.keep(results_workbook([result]))
    elif suffix == "parquet":
        from quasipath_shared.reports.parquet_files import write_parquet

        content = workspace.written(lambda file: write_parquet([result], file))
    elif result.book:
        content = workspace.written(lambda file: file.writelines(csv_pieces([result])))
    else:  # A small file then needs no room on the disk.
        content = workspace.files.keep(b"".join(csv_pieces([result])))
    return Export(content, MEDIA_TYPES[suffix], f"{file_stem(result.name, id)}.{suffix}")


def pool_page(workspace: Workspace, id: str, query: PoolQuery) -> Export:
    return Export(workspace.files.keep(workspace.pools(id).page(query).model_dump_json()))
