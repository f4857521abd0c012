"""The table of routes, from which both the router and the API description are made."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from pydantic import BaseModel
from starlette.responses import Response

from prudent_service.api import managing, prescribing, replies, requests, trial_replies, trials


@dataclass(frozen=True, slots=True)
class Operation:
    """The handler's name is the operation id, which generated clients use: never rename one.

    `reply` is a shape, or the media type of a reply that has none. An operation that can answer 401 needs a key.
    """

    tag: str
    method: str
    path: str
    handler: Callable[..., Awaitable[Response]]
    body: type[BaseModel] | None
    reply: type[BaseModel] | str
    errors: tuple[int, ...]
    parameters: tuple[str, ...] = ()  # besides those in the path

    @property
    def methods(self) -> list[str]:
        """Load balancers probe with HEAD."""
        return [self.method, "HEAD"] if self.tag == "service" else [self.method]


_WITH_KEY = (401, 403, 429, 503)
_ON_MODEL = (*_WITH_KEY, 404, 409)
_WITH_BODY = (*_ON_MODEL, 413, 422)
_RETRIED = ("Idempotency-Key",)

# fmt: off
OPERATIONS = (
    Operation("prescriptions", "POST", "/prescribe", prescribing.prescribe,
              requests.PrescribeRequest, replies.Prescription, _WITH_BODY, _RETRIED),
    Operation("prescriptions", "POST", "/prescribe/batch", prescribing.prescribe_batch,
              requests.BatchRequest, replies.BatchReply, _WITH_BODY, _RETRIED),
    Operation("prescriptions", "POST", "/plan", prescribing.plan,
              requests.PlanRequest, replies.PlanReply, _WITH_BODY, _RETRIED),
    Operation("prescriptions", "POST", "/predict", prescribing.predict,
              requests.PredictRequest, replies.Prescription, _WITH_BODY, _RETRIED),
    Operation("prescriptions", "POST", "/curve", prescribing.curve,
              requests.CurveRequest, replies.Curve, _WITH_BODY, _RETRIED),
    Operation("prescriptions", "GET", "/prescriptions/{id}", managing.get_prescription,
              None, replies.AuditRecord, (*_WITH_KEY, 404)),
    Operation("prescriptions", "GET", "/prescriptions", managing.find_prescriptions,
              None, replies.AuditRecords, (*_WITH_KEY, 422), ("request_id", "after")),
    Operation("trials", "POST", "/outcomes", trials.record_outcome,
              requests.OutcomeRequest, trial_replies.Receipt, _WITH_BODY),
    Operation("trials", "POST", "/outcomes/batch", trials.record_outcomes,
              requests.OutcomeBatchRequest, trial_replies.Receipts, (*_WITH_KEY, 413, 422)),
    Operation("trials", "GET", "/models/{model}/trial", trials.get_trial,
              None, trial_replies.TrialReport, (*_WITH_KEY, 404)),
    Operation("trials", "GET", "/models/{model}/monitor", trials.get_monitor,
              None, trial_replies.MonitorReport, _ON_MODEL),
    Operation("registry", "GET", "/models", managing.list_models,
              None, replies.ModelList, _WITH_KEY),
    Operation("registry", "GET", "/models/{model}", managing.get_model,
              None, replies.ModelDetail, _ON_MODEL),
    Operation("registry", "GET", "/models/{model}/openapi.json", managing.get_model_openapi,
              None, "application/json", _ON_MODEL),
    Operation("registry", "PUT", "/models/{name}/aliases/{alias}", managing.set_alias,
              requests.AliasRequest, replies.Alias, _WITH_BODY),
    Operation("service", "GET", "/health/live", managing.check_liveness, None, replies.Liveness, ()),
    Operation("service", "GET", "/health/ready", managing.check_readiness, None, replies.Readiness, (503,)),
    Operation("service", "GET", "/metrics", managing.get_metrics, None, "text/plain", ()),
)
# fmt: on
