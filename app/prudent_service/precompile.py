"""`python -m prudent_service.precompile` fills the kernel cache, so that an image's first user does not wait."""

from prudent import fit, simulate
from prudent.learners.table import LEARNERS
from prudent.prescribing.warmup import warm_up

ROWS = 300


def main() -> None:
    warm_up()
    # That covers serving. Training has kernels of its own, which only training reaches.
    for simulation in (simulate.pricing(ROWS), simulate.dosing(ROWS)):
        for learner in LEARNERS:
            fit(simulation.problem, simulation.history, learner=learner)


if __name__ == "__main__":
    main()
