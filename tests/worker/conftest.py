import pytest

from quasipath_worker.engine import small_jobs


@pytest.fixture(scope="module", autouse=True)
def _no_job_is_small():
    """These tests use few paths to be quick, and must still reach the compiled kernels and blocks.

    Small jobs are tested in tests/client/test_start_up.py.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(small_jobs, "MOST_SECONDS", -1.0)
        yield
