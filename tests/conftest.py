import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of reference optima and public data sets, which are not part of the project."""
    folder = os.environ.get("TSLA_SHARED")
    if not folder or not Path(folder).is_dir():
        pytest.skip("TSLA_SHARED does not name the folder with reference/ and datasets/")
    return Path(folder).resolve()
