"""Holds events against the saved AsyncAPI file."""

import json

from jsonschema import Draft7Validator

from infra.processes import ROOT

ASYNCAPI = json.loads((ROOT / "docs" / "asyncapi.json").read_text())


def breaches(subject, event):
    payloads = [{"$ref": f"{each['$ref']}/payload"} for each in ASYNCAPI["channels"][subject]["messages"].values()]
    schema = {"oneOf": payloads, "components": ASYNCAPI["components"]}
    return [error.message for error in Draft7Validator(schema).iter_errors(event)]
