"""Calls every operation of `released`, the client that test_upgrading.py generates from a release's description."""

import sys

from released import AuthenticatedClient, models
from released.api.prescriptions import curve, get_prescription, predict, prescribe, prescribe_batch
from released.api.registry import get_model, get_model_openapi, list_models, set_alias
from released.api.service import check_liveness, check_readiness, get_metrics

client = AuthenticatedClient(*sys.argv[1:], raise_on_unexpected_status=True)


def call(operation, expected, *arguments, **options):
    reply = operation.sync(*arguments, client=client, **options)
    assert isinstance(reply, expected), reply
    return reply


case = models.Covariates.from_dict({"age": 71, "weight": 82.0, "metabolism": "slow", "smoker": False})
asked = {"model": "dosing", "covariates": case}
answer = call(prescribe, models.Prescription, body=models.PrescribeRequest(**asked))
call(prescribe, models.Problem, body=models.PrescribeRequest(model="absent", covariates=case))
call(prescribe_batch, models.BatchReply, body=models.BatchRequest(model="dosing", cases=[models.Case(case)]))
call(predict, models.Prescription, body=models.PredictRequest(**asked, decision=answer.decision))
call(curve, models.Curve, body=models.CurveRequest(**asked, along="dose"))
call(get_prescription, models.AuditRecord, answer.id)
call(list_models, models.ModelList)
call(get_model, models.ModelDetail, "dosing")
call(get_model_openapi, models.JsonObject, "dosing")
call(set_alias, models.Alias, "pricing", "live", body=models.AliasRequest(version=2))
call(check_liveness, models.Liveness)
call(check_readiness, models.Readiness)
call(get_metrics, str)
