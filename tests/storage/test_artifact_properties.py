"""Whatever bytes `models import` is given, it stores a model that works or refuses with an ArtifactError.

Kernels do not check bounds, so an index that got past the reader could end the whole process.
"""

import hashlib
import json
import struct
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prudent import ArtifactError
from prudent.policy import from_bytes, to_bytes
from prudent_service.policies import check_policy, load_policy
from prudent_service.registry.models import read_catalog
from tests.service.registry.test_stored_registry import RELEASES, open_stored

pytestmark = pytest.mark.filterwarnings("ignore:Generating overly large repr")  # It would hide the real failure.

CHECKSUM_START, BODY_START = 12, 44
ODD_VALUES = [None, True, -1, 0, 1, 2, 7, 2**31, 2**64, 0.5, -1e308, float("nan"), "", "x", [], [0], [1, 1], {}]
ODD_WORDS = [struct.pack("<i", n) for n in (-2, -1, 0, 1, 50, 2**31 - 1)] + [
    struct.pack("<d", x) for x in (0.0, -1.0, 1e308, float("inf"), float("nan"))
]


@pytest.fixture(scope="module", params=["pricing@1", "pricing@3", "pricing@4", "dosing@1", "dosing@2"])
def content(request, tmp_path_factory):
    """From the stored registry, so that every machine tries the same bytes."""
    with open_stored(RELEASES[-1], tmp_path_factory.mktemp("stored")) as database:
        return bytearray(to_bytes(load_policy(database, read_catalog(database).find(request.param))))


def split(content):
    (length,) = struct.unpack_from("<Q", content, BODY_START)
    start = BODY_START + 8
    return json.loads(content[start : start + length]), content[start + length :]


def seal(content, header, arrays):
    """An artifact whose checksum is right, whatever it holds."""
    text = json.dumps(header, separators=(",", ":")).encode()
    body = struct.pack("<Q", len(text)) + text + arrays
    return bytes(content[:CHECKSUM_START] + hashlib.sha256(body).digest() + body)


def places(node):
    """Every (container, key) in a JSON tree."""
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    return [place for key in keys for place in [(node, key), *places(node[key])]]


def works_or_is_refused(content):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Absurd numbers may overflow.
        try:
            policy = from_bytes(content)
            check_policy(policy)
        except ArtifactError:
            return
    json.dumps(policy.describe(), allow_nan=False)


def test_these_tests_can_seal_an_artifact(content):
    assert seal(content, *split(content)) == content


@settings(max_examples=50)
@given(random=st.randoms(use_true_random=True))
def test_any_cut_or_flipped_bit_is_refused(content, random):
    at = random.choice([random.randrange(BODY_START + 8), random.randrange(len(content))])
    flipped = content.copy()
    flipped[at] ^= 1 << random.randrange(8)
    for damaged in (flipped, content[:at], content + b"\0"):
        with pytest.raises(ArtifactError):
            from_bytes(bytes(damaged))


@settings(max_examples=60)
@given(random=st.randoms(use_true_random=True))
def test_a_forged_field(content, random):
    header, arrays = split(content)
    container, key = random.choice(places(header))
    if random.random() < 0.2:
        del container[key]
    else:
        container[key] = random.choice(ODD_VALUES)
    works_or_is_refused(seal(content, header, arrays))


@settings(max_examples=60)
@given(random=st.randoms(use_true_random=True))
def test_a_forged_number_in_an_array(content, random):
    header, arrays = split(content)
    starts = sorted({container[key] for container, key in places(header) if key == "offset"} | {len(arrays)})
    index, word = random.randrange(len(starts) - 1), random.choice(ODD_WORDS)
    at = random.randrange(starts[index], starts[index + 1], len(word))
    arrays[at : at + len(word)] = word
    works_or_is_refused(seal(content, header, arrays))
