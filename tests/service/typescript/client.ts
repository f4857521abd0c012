// Uses the types that test_openapi.py generates: general, and dosing from that model's own description.
import createClient from "openapi-fetch";
import type { paths as Dosing, components } from "./dosing.js";
import type { paths as General } from "./general.js";

declare const process: { argv: string[] };
const [baseUrl, secret] = process.argv.slice(2);
const options = { baseUrl, headers: { Authorization: `Bearer ${secret}` } };

const covariates = { age: 71, weight: 82.0, metabolism: "slow", smoker: false };
const general = await createClient<General>(options).POST("/prescribe", { body: { model: "dosing", covariates } });
const refusal = await createClient<General>(options).POST("/prescribe", { body: { model: "absent", covariates } });
const own = await createClient<Dosing>(options).POST("/prescribe", { body: { model: "dosing", covariates } });
const dose: number | undefined = own.data?.decision.dose;

// @ts-expect-error: a covariate has a type.
export const mistyped: components["schemas"]["Covariates"] = { ...covariates, age: "old" };
// @ts-expect-error: the model has no such decision.
own.data?.decision.price;

console.log(JSON.stringify([general.data?.decision["dose"], dose, refusal.error?.code]));
