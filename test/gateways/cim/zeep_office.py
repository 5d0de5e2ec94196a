"""A back office that knows the gateway from its WSDL alone.

Usage: zeep_office.py WSDL_URL CA_FILE TOKEN. Prints what it has learnt as JSON.
"""

import json
import sys
import time
from datetime import datetime, timedelta, timezone

import requests
import zeep

wsdl, ca, token = sys.argv[1:]
session = requests.Session()
session.trust_env = False
session.verify = ca
session.auth = ("drms", token)
head_end = zeep.Client(wsdl, transport=zeep.Transport(session=session)).service

site = [{"Names": [{"name": "site-1"}]}]
began = datetime.now(timezone.utc)


def ask(verb, noun, **parts):
    return head_end.Request(Header={"Verb": verb, "Noun": noun, "CorrelationID": "zeep-1"}, **parts)


def until_found(read):
    deadline = time.monotonic() + 30
    while not (found := read()):
        if time.monotonic() > deadline:
            sys.exit(f"{read.__name__} found nothing")
        time.sleep(0.1)
    return found


def opt_ins():
    wanted = {"EndDeviceEventType": [{"Names": [{"name": "2.15.43.80"}]}], "Meter": site}
    reply = ask("get", "EndDeviceEvents", Request={"GetEndDeviceEvents": wanted})
    events = reply.Payload.EndDeviceEvents
    controls = [event.EndDeviceEventDetails[0].value for event in events.EndDeviceEvent] if events else []
    return [mrid for mrid in controls if mrid in created.Reply.ID]


def readings():
    period = {"scheduleInterval": {"start": began, "end": began + timedelta(hours=1)}}
    reply = ask("get", "MeterReadings", Request={"GetMeterReadings": {"EndDevice": site, "TimeSchedule": [period]}})
    return reply.Payload and [
        [reading.ReadingType.ref, reading.timeStamp.isoformat(), reading.value]
        for meter in reply.Payload.MeterReadings.MeterReading
        for reading in meter.Readings
    ]


control = {
    "drProgramLevel": 2,
    "EndDeviceControlType": {"ref": "2.15.43.300"},
    "EndDevices": site,
    "primaryDeviceTiming": {"duration": 30, "interval": {"start": began + timedelta(hours=1)}},
}
created = ask("create", "EndDeviceControls", Payload={"EndDeviceControls": {"EndDeviceControl": [control]}})
schedule = {"EndDevice": site, "TimeSchedule": [{"recurrencePeriod": 1}]}
ask("create", "MeterReadSchedule", Payload={"MeterReadSchedule": schedule})
control["EndDeviceControlType"] = {"ref": "3.31.0.23"}
refused = ask("create", "EndDeviceControls", Payload={"EndDeviceControls": {"EndDeviceControl": [control]}})

learnt = {
    "created": [created.Reply.Result, created.Header.CorrelationID, *created.Reply.ID],
    "refused": [refused.Reply.Result, refused.Reply.Error[0].code],
    "optIns": until_found(opt_ins),
    "readings": until_found(readings),
}
print(json.dumps(learnt))
