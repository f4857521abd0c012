"""Uses the clients that test_openapi.py generates: `general`, and `dosing` from that model's own description."""

import json
import sys

import dosing
import general
from dosing import models as typed
from dosing.api.prescriptions import prescribe as prescribe_typed
from general import models
from general.api.prescriptions import prescribe, prescribe_batch

address, secret = sys.argv[1:]
client = general.AuthenticatedClient(address, secret)

case = models.Covariates.from_dict({"age": 71, "weight": 82.0, "metabolism": "slow", "smoker": False})
single = prescribe.sync(client=client, body=models.PrescribeRequest(model="dosing", covariates=case))
assert isinstance(single, models.Prescription)

batch = prescribe_batch.sync(client=client, body=models.BatchRequest(model="dosing", cases=[models.Case(case)]))
assert isinstance(batch, models.BatchReply)
assert isinstance(batch.results[0], models.Prescription)

refusal = prescribe.sync(client=client, body=models.PrescribeRequest(model="absent", covariates=case))
assert isinstance(refusal, models.Problem)

patient = typed.Covariates(age=71, weight=82.0, metabolism="slow", smoker=False)
own = prescribe_typed.sync(
    client=dosing.AuthenticatedClient(address, secret), body=typed.PrescribeRequest(covariates=patient)
)
assert isinstance(own, typed.Prescription)
dose: float = own.decision.dose

print(json.dumps([single.decision["dose"], batch.results[0].decision["dose"], dose, refusal.code]))
