"""Fixtures that every suite shares."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data() -> Path:
    """The folder that holds iwpc.csv and orange_juice.csv, which are not ours to distribute."""
    folder = os.environ.get("PRUDENT_TEST_DATA")
    if not folder:
        pytest.skip("set PRUDENT_TEST_DATA to a folder that holds iwpc.csv and orange_juice.csv")
    return Path(folder).resolve()
