"""Problems with a known truth. Each is a function of the history's size and a seed."""

from benchmarks.problems import awkward, lifelike, reserved, standard

STANDARD = {
    each.__name__: each
    for each in (
        standard.pricing,
        standard.shelf,
        standard.combination,
        standard.thresholds,
        standard.newsvendor,
        standard.warfarin,
    )
}
AWKWARD = {
    each.__name__: each for each in (awkward.loans, awkward.adverts, awkward.bundle, awkward.promotion, awkward.frail)
}
RESERVED = {each.__name__: each for each in (reserved.aisle, reserved.harvest, reserved.staffing, reserved.renewal)}
LIFELIKE = {
    each.__name__: each for each in (lifelike.catalogue, lifelike.retailers, lifelike.ladder, lifelike.disaster)
}
PROBLEMS = STANDARD | AWKWARD | LIFELIKE | RESERVED | {"placebo": awkward.placebo}
