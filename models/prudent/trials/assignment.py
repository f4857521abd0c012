"""Which arm a unit is in. It follows from a keyed hash, so every worker agrees without asking another."""

from __future__ import annotations

import hashlib
from typing import Literal, NamedTuple

Arm = Literal["treatment", "control", "explore"]
ARMS: tuple[Arm, ...] = ("treatment", "control", "explore")


class Design(NamedTuple):
    """`explore` of the units explore, and `share` of the others get the treatment."""

    share: float
    explore: float

    def probability(self, arm: Arm) -> float:
        compared = 1 - self.explore
        return self.explore if arm == "explore" else compared * (self.share if arm == "treatment" else 1 - self.share)

    def arm_of(self, key: int) -> Arm:
        place = key / 2**53
        if place < self.explore:
            return "explore"
        return "treatment" if place < self.explore + self.probability("treatment") else "control"


def random_key(salt: str, text: str) -> int:
    """Uniform below 2**53. The salt is secret, so that nobody can choose a unit's name to choose its arm."""
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8, key=salt.encode()).digest()
    return int.from_bytes(digest) >> 11
