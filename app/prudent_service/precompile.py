"""`python -m prudent_service.precompile` fills the kernel cache, so that an image's first user does not wait."""

import gc

from prudent import fit, simulate
from prudent.prescribing.warmup import FORMS, warm_up
from prudent_service.compiling import compiling_ahead

ROWS = 60
# Training has kernels of its own, which only training reaches. Between them these reach them all.
LEARNERS = ("auto", "tree", "optimal_tree", "ols")


def main() -> None:
    gc.set_threshold(100_000, 5, 5)
    simulation = simulate.dosing(ROWS)
    with compiling_ahead(FORMS[::-1]):
        for learner in LEARNERS:
            fit(simulation.problem, simulation.history, learner=learner, evaluate=False)
        warm_up()


if __name__ == "__main__":
    main()
