"""What the tests of tables share."""

import pandas as pd
import pytest

from prudent.errors import InputError
from tests.tables.shop import cases_in


@pytest.fixture
def read(tmp_path):
    """One cell's value in a file, which must be its value in a frame and in a request too."""

    def read(encoder, cell):
        (tmp_path / "cases").write_text(f'x\tnote\n"{cell}"\t1,5\n')
        found = []
        for case in (
            cases_in(tmp_path / "cases", encoder.schema())[0],
            encoder.cases(pd.DataFrame({"x": [cell]}))[0],
            {"x": cell},
        ):
            try:
                if isinstance(case, InputError):
                    raise case
                encoder.encode(case)
                found.append(encoder.covariates[0].read(case["x"], []) if case["x"] is not None else None)
            except InputError as error:
                assert cell not in str(error)
                found.append(str(error))
        assert found[0] == found[1] == found[2]
        return found[0]

    return read
