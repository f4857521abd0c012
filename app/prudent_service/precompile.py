"""`python -m prudent_service.precompile` fills the kernel cache, so that an image's first user does not wait."""

from prudent import fit, simulate
from prudent.learners.table import LEARNERS
from prudent.prescribing.warmup import warm_up
from prudent.scoring.committee import Committee
from prudent_service.compiling import compiling_ahead

ROWS = 300


def main() -> None:
    simulations = simulate.pricing(ROWS), simulate.dosing(ROWS)
    with compiling_ahead("other-learners"):
        warm_up((Committee,))
        fit(simulations[0].problem, simulations[0].history)
    warm_up()
    # That covers serving. Training has kernels of its own, which only training reaches.
    for simulation in simulations:
        for learner in LEARNERS:
            fit(simulation.problem, simulation.history, learner=learner)


if __name__ == "__main__":
    main()
