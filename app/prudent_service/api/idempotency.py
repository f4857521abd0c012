"""The Idempotency-Key header: a retry gets the first reply again, and adds no audit record."""

from __future__ import annotations

import hashlib
import re
from datetime import UTC, datetime
from typing import NamedTuple

from starlette.responses import Response

from prudent.errors import InputError
from prudent_service.api.tracing import Trace
from prudent_service.registry.replies import KeptReply

KEY = re.compile(rb"[ -~]{1,255}")


class Attempt(NamedTuple):
    """The client's key is stored only inside digests, so that a stored fingerprint cannot be tried against guesses."""

    id: str
    fingerprint: str

    def to_keep(self, model: str, reply: bytes) -> KeptReply:
        return KeptReply(self.id, datetime.now(UTC), model, self.fingerprint, reply)

    def replay(self, kept: KeptReply) -> Response:
        if kept.fingerprint != self.fingerprint:
            raise InputError(
                "This Idempotency-Key was used for another request. A retry has the same route and the same bytes.",
                code="idempotency_key_reused",
                field="Idempotency-Key",
            )
        return Response(kept.reply, headers={"Idempotent-Replayed": "true"}, media_type="application/json")


def attempt_of(trace: Trace, route: str, body: bytes) -> Attempt | None:
    given = trace.headers.get(b"idempotency-key")
    if not given:
        return None
    if not KEY.fullmatch(given):
        raise InputError("An Idempotency-Key has at most 255 printable ASCII characters.", field="Idempotency-Key")
    digest = hashlib.sha256(b"%b\n%b" % (trace.key.id.encode() if trace.key else b"", given))
    attempt_id = digest.hexdigest()
    digest.update(b"\n%b\n%b" % (route.encode(), body))
    return Attempt(attempt_id, digest.hexdigest())
