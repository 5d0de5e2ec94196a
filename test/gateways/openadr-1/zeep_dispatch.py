"""A dispatch system that knows the gateway from its WSDLs alone.

Usage: zeep_dispatch.py BASE_URL CA_FILE TOKEN STEP [ARGUMENT...]. Prints what it has learnt as JSON.
"""

import json
import sys
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import requests
import zeep
from lxml import etree

base, ca, token, step, *arguments = sys.argv[1:]
session = requests.Session()
session.trust_env = False
session.verify = ca
session.auth = ("dispatch", token)
transport = zeep.Transport(session=session)

start = datetime.now(timezone(timedelta(hours=-7))) + timedelta(hours=1)
usd = {"currency": "USD", "energyUnit": "MWh"}
KINDS = {
    "Pricing": (usd, {"price": Decimal("310.5")}),
    "PricePlus": ({**usd, "baselineUnit": "kW"}, {"price": 900, "level": "HIGH", "baseline": 80}),
    "Objectives": ({"powerUnit": "MW"}, {"setpoint": 1.5}),
    "DirectLoadControl": ({"startRandomization": 300}, {"dutyCycle": 40}),
}


def client_of(service):
    return zeep.Client(f"{base}/{service}?wsdl", transport=transport)


def send(verb, noun, **payload):
    operation = client_of(f"Receive{noun}").service[verb + noun]
    try:
        reply = operation(Header={"creationDateTime": datetime.now()}, Payload=payload)
    except zeep.exceptions.Fault as fault:
        return f"fault: {fault.message}"
    return reply and reply.result


def event_of(kind, hours, **more):
    terms, values = KINDS[kind]
    interval = {"startDateTime": start + timedelta(hours=list(KINDS).index(kind) * 2), **values}
    audience = {"Asset": [{"mRID": "chiller", "resource": "site-1"}]}
    return [{"mRID": kind, **audience, **terms, "Interval": [interval], "duration": timedelta(hours=hours), **more}]


def enrol(fingerprint):
    return [
        send("Created", "DRResource", Resource=[{"mRID": "site-1", "fingerprint": fingerprint}]),
        send("Created", "DRAsset", Asset=[{"mRID": "chiller", "resource": "site-1", "deviceClass": "Thermostat"}]),
    ]


def create():
    created = [send("Created", f"DREvent{kind}", Event=event_of(kind, 1)) for kind in KINDS]
    changed = [send("Changed", f"DREvent{kind}", Event=event_of(kind, 2, modificationNumber=1)) for kind in KINDS]
    return [created, changed, send("Created", "DREventPricePlus", Event=event_of("PricePlus", 1))]


def cancel(status, opt_out_wsdl=None):
    """It also reads a status that has been sent, and opts out by the given WSDL, or else by ours."""
    cancelled = [send("Cancelled", f"DREvent{kind}", Cancellation=[{"mRID": kind}]) for kind in KINDS]
    client = zeep.Client(opt_out_wsdl, transport=transport) if opt_out_wsdl else client_of("SendDREventOptOut")
    service = client.create_service(next(iter(client.wsdl.bindings)), f"{base}/SendDREventOptOut")
    reply = service.CreatedDREventOptOut(Header={}, Payload={"String": ["eventID=peak-2", "resource=site-1"]})
    [[content]] = etree.fromstring(status)
    statuses = client_of("SendAssetResourceStatus")
    told = statuses.get_element(content.tag).parse(content, statuses.wsdl.types)
    return [cancelled, reply.result, told.Payload.Status[0].state]


print(json.dumps({"enrol": enrol, "create": create, "cancel": cancel}[step](*arguments)))
