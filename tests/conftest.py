import os

import pytest
from hypothesis import settings

import quasipath as qp

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _without_the_users_settings(tmp_path_factory):
    """A developer's own server, token and stored jobs must stay out of the tests."""
    folder = tmp_path_factory.mktemp("settings")
    (folder / "config.toml").touch()
    with pytest.MonkeyPatch.context() as patch:
        for name in os.environ:
            if name.startswith("QUASIPATH_") and name != "QUASIPATH_CACHE_DIR":
                patch.delenv(name)
        patch.setenv("QUASIPATH_CONFIG", str(folder / "config.toml"))
        patch.setenv("QUASIPATH_DATA_DIR", str(folder / "data"))
        yield


@pytest.fixture(scope="session")
def cluster(_without_the_users_settings):
    with qp.LocalCluster(workers=2) as shared:
        yield shared
