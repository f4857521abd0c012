"""The part of the stored format that says how cases are read."""

from __future__ import annotations

from prudent.encoding.covariates import CategoryCovariate, DateCovariate, NumberCovariate
from prudent.encoding.encoder import Encoder
from prudent.results import Notice
from prudent.storage.records import Maybe, OneOf, Record
from prudent.tables.style import Style

NOTICES = [Record(Notice, code=str, field=Maybe(str), message=str)]
_STYLE = Record(
    Style, missing=Maybe([str]), zero=[str], decimal=Maybe({".", ","}), unit=Maybe(str), whole=bool,
    above=Maybe(float), below=Maybe(float), date_order=Maybe({"dmy", "mdy"}), date_format=Maybe(str),
    last_year=Maybe(int), measured=bool,
)  # fmt: skip
_NAMED = {"name": str, "has_gaps": bool, "style": _STYLE}
_RANGE = {"low": float, "high": float, "center": float, "scale": float, "gap_share": float}
_COVARIATE = OneOf(
    "type",
    number=Record(
        NumberCovariate, **_NAMED, **_RANGE, boolean=bool, two_valued=bool, typical=float, above_share=float,
        below_share=float,
    ),
    date=Record(DateCovariate, **_NAMED, **_RANGE, yearly=bool, daily=bool, weekday_shares=[float]),
    category=Record(
        CategoryCovariate, **_NAMED, labels=[str], common=int, shares=[float], rare_group=Maybe(int),
        gap_group=Maybe(int), places=[float], identifier=bool, pooled=bool, listed=int,
    ),
)  # fmt: skip
ENCODER = Record(Encoder, covariates=[_COVARIATE], in_formulas=[str], notices=NOTICES, readings=dict, choices=int)
