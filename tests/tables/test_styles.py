"""One table, written in random styles, reads back as the same values or stops with a named doubt."""

import numpy as np
import pandas as pd
import pytest

from prudent.encoding.encoder import Encoder
from prudent.errors import DataError, PrudentError
from tests.tables.shop import CASES, HISTORY, PROBLEM, cases_in, fitted, history_in

CLEAN, ENCODER = fitted(HISTORY)
FEATURES = ENCODER.transform(CLEAN.covariates)
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d-%b-%y", "%Y%m%d", "%d%b%Y:00:00:00", "%B %d, %Y"]
DOUBTS = ("--decimal", "--date-order")


def write(table, path, rng, order, ticked):
    """The `order` of day and month, and whether a blank says no, are the history's: no case could show a change."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    group, mark = pick(("", "."), (",", "."), (".", ","), (" ", ","), ("", ","), ("'", "."))
    marks, gap, truths = {ord(","): group, ord("."): mark}, pick("", "NA", "#N/A"), pick(("no", "yes"), "01")

    truths = ("", "x") if ticked else truths

    def figures(column, template):
        return [gap if pd.isna(value) else template.format(value).translate(marks) for value in table[column]]

    templates = {
        "unit_cost": pick("{:.2f}", "{:.3f}", "${:.2f}", "{:.2f} USD"),
        "footfall": "{:,}",
        "share": pick("{:.3f}", "{:.1%}"),
        "rain": pick("{:.1f}", "{:.1f} mm"),
        "price": "{:.2f}",
        "units": "{:,}",
    }
    styled = table.assign(
        **{name: figures(name, template) for name, template in templates.items() if name in table},
        day=table.day.dt.strftime(pick(*DATES, f"{order}/%Y", f"{order}/%y")),
        promo=[truths[flag] for flag in table.promo],
        unused=pick("3,4", "1.5", "12/23/2024", "23/12/2024"),
    )
    styled = styled[rng.permutation(styled.columns)]
    text = styled.to_csv(
        index=False, sep=pick(",", ";", "\t", "|"), quoting=pick(0, 1), lineterminator=pick("\n", "\r\n")
    )
    path.write_bytes((pick("", "Sales 2024\n\n") + text).encode(pick("utf-8", "utf-8-sig", "utf-16")))
    return path


@pytest.mark.parametrize("seed", range(4))
def test_random_styles_read_back(tmp_path, seed):
    rng, answered = np.random.default_rng(seed), 0
    for _ in range(15):
        habits = rng.choice(["%d/%m", "%m/%d"]), rng.random() < 0.3
        try:
            history = history_in(write(HISTORY, tmp_path / "history", rng, *habits))
        except DataError as error:
            assert any(doubt in str(error) for doubt in DOUBTS)
            continue
        assert history.fingerprint() == CLEAN.fingerprint()
        encoder = Encoder.fit(PROBLEM, history.covariates)
        rows = rng.choice(len(CASES), rng.integers(1, 4))
        cases = cases_in(write(CASES.iloc[rows], tmp_path / "cases", rng, *habits), encoder.schema())
        for row, case in zip(rows, cases, strict=True):
            if isinstance(case, PrudentError):
                assert any(doubt in str(case) for doubt in (*DOUBTS, "has a unit")), case
            else:
                np.testing.assert_array_equal(encoder.encode(case).features, FEATURES[row])
                answered += 1
    assert answered > 10  # refusing everything would pass otherwise
