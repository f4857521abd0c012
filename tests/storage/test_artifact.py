"""A stored policy answers as the trained one did, and nothing else is taken for one."""

import hashlib
import json
import pickle
import struct

import pytest

import prudent
from prudent.learners.table import LEARNERS
from prudent.policy import from_bytes, to_bytes
from prudent.storage.format import FORMAT_VERSION
from tests.histories import CASE, trained

PREFIX = 8 + 4 + 32


def taken_apart(content):
    end = PREFIX + 8 + struct.unpack_from("<Q", content, PREFIX)[0]
    return json.loads(content[PREFIX + 8 : end]), bytearray(content[end:])


def put_together(header, arrays):
    """With a checksum that matches, as a faulty writer would leave it."""
    text = json.dumps(header).encode()
    body = struct.pack("<Q", len(text)) + text + arrays
    return b"PRUDENT\0" + struct.pack("<I", FORMAT_VERSION) + hashlib.sha256(body).digest() + body


@pytest.mark.parametrize(("learner", "spread"), [*((name, False) for name in LEARNERS), ("auto", True)])
def test_a_saved_policy_loads_as_the_same_policy(learner, spread, tmp_path):
    policy = trained(learner, 3, spread)
    policy.save(tmp_path / "model")
    loaded = prudent.load(tmp_path / "model")
    assert loaded.prescribe(CASE) == policy.prescribe(CASE)
    assert loaded.curve(CASE, "z1") == policy.curve(CASE, "z1")
    assert loaded.describe() == policy.describe()
    assert to_bytes(loaded) == (tmp_path / "model").read_bytes()
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_any_changed_byte_or_missing_end_is_noticed():
    content = to_bytes(trained("tree", 3))
    for place in (*range(PREFIX + 8), *range(PREFIX + 8, len(content), 499), len(content) - 1):
        for damaged in (content[:place], content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]):
            with pytest.raises(prudent.ArtifactError):
                from_bytes(damaged)


def test_a_newer_format_is_refused_as_such():
    content = to_bytes(trained("ols", 3))
    with pytest.raises(prudent.ArtifactError, match="Upgrade Prudent") as refusal:
        from_bytes(content[:8] + struct.pack("<I", FORMAT_VERSION + 1) + content[12:])
    assert refusal.value.code == "artifact_too_new"


@pytest.mark.parametrize(
    ("part", "field", "value"),
    [("trees", "left", 0), ("trees", "feature", 99), ("trees", "roots", 5), ("leaves", "members", 10**6)],
)
def test_an_index_that_would_lead_a_kernel_astray_is_refused(part, field, value):
    header, arrays = taken_apart(to_bytes(trained("forest", 3)))
    assert from_bytes(put_together(header, arrays)).prescribe(CASE) == trained("forest", 3).prescribe(CASE)
    struct.pack_into("<i", arrays, header["model"][part][field]["offset"], value)
    with pytest.raises(prudent.ArtifactError, match="not those of a model"):
        from_bytes(put_together(header, arrays))


@pytest.mark.parametrize("learner", ["forest", "lasso", "auto"])
def test_an_array_of_any_other_shape_is_refused(learner):
    header, arrays = taken_apart(to_bytes(trained(learner, 3)))
    pending, checked = [("", header)], 0
    for path, entry in pending:
        if "offset" not in entry:
            pending += [(f"{path}/{key}", value) for key, value in entry.items() if isinstance(value, dict)]
            continue
        shape, checked = entry["shape"], checked + 1
        for entry["shape"] in ([*shape, 1], [shape[0] + 1, *shape[1:]], shape[1:]):
            with pytest.raises(prudent.ArtifactError):
                pytest.fail(f"{path} {entry} loaded as {from_bytes(put_together(header, arrays))}")
        entry["shape"] = shape
    assert checked > 25


def test_a_pickle_is_neither_written_nor_opened(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "opened").touch, ()

    with pytest.raises(prudent.ArtifactError, match="not a Prudent model"):
        from_bytes(pickle.dumps(Marker()))
    assert not (tmp_path / "opened").exists()
    content = to_bytes(trained("auto", 3))
    assert not any(module in content for module in (b"sklearn", b"numpy", b"prudent."))


def test_a_file_that_cannot_be_read_or_written_is_named(tmp_path):
    with pytest.raises(prudent.ArtifactError, match=r"Cannot read .*absent"):
        prudent.load(tmp_path / "absent")
    (tmp_path / "folder").mkdir()
    with pytest.raises(prudent.ArtifactError, match=r"Cannot write .*folder"):
        trained("ols", 3).save(tmp_path / "folder")
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]
