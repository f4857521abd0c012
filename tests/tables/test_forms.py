"""The same history and cases, saved as people save them, give the very same numbers."""

import bz2
import gzip
import io
import lzma
import sqlite3
import sys
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from prudent.encoding.encoder import Encoder
from prudent.errors import DataError
from prudent_service.cli.queries import query_frames
from tests.tables.shop import CASES, HISTORY, PROBLEM, cases_in, fitted, history_in

SWAP = str.maketrans(".,", ",.")


def csv(table, encoding="utf-8", **options):
    return table.to_csv(index=False, **{"lineterminator": "\n", **options}).encode(encoding)


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def xlsx(table, **options):
    return written(lambda stream: table.to_excel(stream, index=False, engine="xlsxwriter", **options))


def zipped(table):
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr("export/table.csv", csv(table))
            archive.writestr("__MACOSX/export/._table.csv", "")

    return written(write)


def styled(table, **styles):
    known = {name: style for name, style in styles.items() if name in table}
    return table.assign(**{name: table[name].map(style, na_action="ignore") for name, style in known.items()})


def dated(pattern):
    return lambda t: csv(styled(t, day=lambda day: day.strftime(pattern)))


def answering(yes, no):
    return lambda t: csv(styled(t, promo={True: yes, False: no}))


def german(template):
    return lambda value: template.format(value).translate(SWAP)


FORMS = {
    "csv": csv,
    "windows": lambda t: csv(t, "utf-8-sig", lineterminator="\r\n"),
    "old mac": lambda t: csv(t, lineterminator="\r"),
    "all quoted": lambda t: csv(t, quoting=1),
    "tsv": lambda t: csv(t, sep="\t"),
    "pipes": lambda t: csv(t, sep="|"),
    "spaces": lambda t: csv(t, sep=" ", na_rep="NA"),
    "sep line": lambda t: b"sep=^\n" + csv(t, sep="^"),
    "utf-16": lambda t: csv(t, "utf-16", sep="\t"),
    "utf-16 without a mark": lambda t: csv(t, "utf-16-be"),
    "cp1252": lambda t: csv(t, "cp1252"),
    "decomposed accents": lambda t: csv(t).replace("ü".encode(), "u\u0308".encode()),
    "gzip": lambda t: gzip.compress(csv(t)),
    "bzip2": lambda t: bz2.compress(csv(t)),
    "xz": lambda t: lzma.compress(csv(t)),
    "zip": zipped,
    "r's write.table": lambda t: t.to_csv(sep=" ", index_label=False, quoting=2).encode(),
    "tsv that never quotes": lambda t: csv(t.assign(note='"Best" buy'), sep="\t", quoting=3),
    "tsv with an open quote": lambda t: csv(t.assign(note='"5 inch'), sep="\t", quoting=3),
    "wide title": lambda t: b"Report,Sales,Year,2024,Page,1,of,2\n\n" + csv(t),
    "wrapped json": lambda t: b'{"count": 1, "data": %s}' % FORMS["json array"](t),
    "dates as 20240131": dated("%Y%m%d"),
    "dates as serials": lambda t: xlsx(t.assign(day=(t.day - pd.Timestamp("1899-12-30")).dt.days)),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "thousands": lambda t: csv(styled(t, footfall="{:,}".format, units="{:,}".format)),
    "swiss and french thousands": lambda t: csv(
        styled(t, footfall=lambda n: f"{n:,}".replace(",", "'"), units=lambda n: f"{n:,}".replace(",", "\u202f"))
    ),
    "german": lambda t: csv(
        styled(t, footfall=german("{:,}"), unit_cost=german("{:.2f}\xa0€"), share=german("{:.1%}")),
        "cp1252",
        sep=";",
        decimal=",",
        date_format="%d.%m.%Y",
    ),
    "dollars": lambda t: csv(styled(t, unit_cost="${:.2f}".format, price=" $ {:.2f} ".format)),
    "percent": lambda t: csv(styled(t, share="{:.1%}".format)),
    "accounting": lambda t: csv(styled(t, rain=lambda r: f"({-r})" if r < 0 else f"{r}")),
    "scientific": lambda t: csv(t, float_format="%.3E"),
    "stores as floats": lambda t: csv(t.astype({"store": float})),
    "title": lambda t: b"Weekly report, all stores\nExported:,2024-06-01\n\n" + csv(t),
    "padded title": lambda t: b"Weekly report" + b";" * 8 + b"\n" + csv(t, sep=";"),
    "blank rows": lambda t: b"\n" + csv(t).replace(b"\n0005", b"\n\n,,,\n0005") + b",,,,\n \n",
    "footer": lambda t: csv(t) + b"Total,,,,,99999,,,\n\nSource: tills\n",
    "joined files": lambda t: csv(t[:5], "utf-8-sig") + csv(t[5:], "utf-8-sig"),
    "unnamed columns": lambda t: t.to_csv(lineterminator=",,\n").encode(),
    "other headers": lambda t: csv(t.rename(columns=lambda name: f" {name.replace('_', ' ').title()} ")),
    "other order": lambda t: csv(t[t.columns[::-1]]),
    "other case": lambda t: csv(t.assign(region=[f" {r.upper()}" if i % 2 else r for i, r in enumerate(t.region)])),
    **{f"gaps as {gap}": lambda t, gap=gap: csv(t, na_rep=gap) for gap in ("NA", "#N/A", "NULL", "None", "-", "?")},
    **{f"{yes} or {no}": answering(yes, no) for yes, no in (("Yes", "no"), ("Y", "N"), ("1", "0"), ("WAHR", "FALSCH"))},
    **{
        f"dates as {form}": dated(form) for form in ("%m/%d/%Y", "%d/%m/%y", "%d-%b-%Y", "%B %d, %Y", "%Y-%m-%dT00:00Z")
    },
    "xlsx": xlsx,
    "xlsx away from the corner": lambda t: xlsx(t, startrow=3, startcol=2),
    "xlsx of text": lambda t: xlsx(styled(t, unit_cost="${}".format, store=str, day=str)),
    "parquet": lambda t: written(t.to_parquet),
    "parquet of narrow types": lambda t: written(
        t.astype({"unit_cost": "float32", "region": "category", "footfall": "Int32"}).set_index("day").to_parquet
    ),
    "json lines": lambda t: t.to_json(orient="records", lines=True, date_format="iso").encode(),
    "json lines without nulls": lambda t: (
        t.to_json(orient="records", lines=True, date_format="iso").replace(',"rain":null', "").encode("utf-8-sig")
    ),
    "json array": lambda t: t.to_json(orient="records", date_format="iso", indent=2).encode(),
}


@pytest.fixture(scope="module")
def check():
    clean, clean_encoder = fitted(HISTORY)
    features = clean_encoder.transform(clean.covariates)

    def check(history_source, cases_source):
        history = history_in(history_source())
        encoder = Encoder.fit(PROBLEM, history.covariates)
        np.testing.assert_array_equal(encoder.transform(history.covariates), features)
        np.testing.assert_array_equal(history.decisions, HISTORY[["price"]])
        np.testing.assert_array_equal(history.outcomes, HISTORY[["units"]])
        np.testing.assert_array_equal(history.numbers, HISTORY[["unit_cost"]])
        # Either side may be the clean one.
        for model, cases in (
            (clean_encoder, cases_in(cases_source(), clean_encoder.schema())),
            (encoder, encoder.cases(CASES)),
        ):
            encoded = [model.encode(case) for case in cases]
            np.testing.assert_array_equal([case.features for case in encoded], features[: len(CASES)])
            assert not any(case.notices for case in encoded)

    return check


@pytest.mark.parametrize("form", FORMS)
def test_a_file(check, tmp_path, form):
    (tmp_path / "history").write_bytes(FORMS[form](HISTORY))
    (tmp_path / "cases").write_bytes(FORMS[form](CASES))
    check(lambda: tmp_path / "history", lambda: tmp_path / "cases")


def test_standard_input(check, monkeypatch):
    def piped(table):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMS["german"](table))))
        return "-"

    check(lambda: piped(HISTORY), lambda: piped(CASES))


def test_a_query(check, tmp_path):
    with closing(sqlite3.connect(tmp_path / "shop.db")) as connection:
        HISTORY.astype({"day": str}).to_sql("history", connection, index=False)
    url = f"sqlite:///{tmp_path / 'shop.db'}"
    check(
        lambda: query_frames(url, "SELECT * FROM history"), lambda: query_frames(url, "SELECT * FROM history LIMIT 12")
    )


@pytest.mark.parametrize(
    "convert",
    [
        lambda t: t.astype(object),
        pd.DataFrame.convert_dtypes,
        lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
        lambda t: t.assign(day=t.day.dt.tz_localize("Asia/Tokyo")),
        lambda t: t.assign(day=t.day.dt.to_period("D")),
        lambda t: t.astype("category").astype({"footfall": int}),
        lambda t: t.assign(day=t.day.dt.date).set_index("id"),
    ],
)
def test_a_frame(check, convert):
    check(lambda: convert(HISTORY), lambda: convert(CASES))
    assert fitted(convert(HISTORY))[0].fingerprint() == fitted(HISTORY)[0].fingerprint()


def test_a_table_of_several_batches(tmp_path):
    table = pd.concat([HISTORY] * 450, ignore_index=True)
    table["rain"] += np.random.default_rng(0).normal(size=len(table))
    (tmp_path / "history").write_bytes(csv(table))
    assert history_in(tmp_path / "history").fingerprint() == fitted(table)[0].fingerprint()
    (tmp_path / "history").write_bytes(csv(table.assign(rain=[*table.rain[:-1], "oops"])))
    with pytest.raises(DataError, match="'rain', row 21601: 'oops'"):
        history_in(tmp_path / "history")
