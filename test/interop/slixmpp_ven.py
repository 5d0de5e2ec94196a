"""A VEN on slixmpp that shares no code with the project. It prints one JSON line for each step.

Usage: slixmpp_ven.py BUNDLE_DIRECTORY
It opts out of the first event that is pushed to it, and exits.
"""

import asyncio
import json
import sys
import xml.etree.ElementTree as ET
from pathlib import Path
from xml.sax.saxutils import escape

import slixmpp
from slixmpp.xmlstream.handler import Callback
from slixmpp.xmlstream.matcher import MatcherId, MatchXPath

NS = {
    "o": "http://openadr.org/oadr-2.0b/2012/07",
    "ei": "http://docs.oasis-open.org/ns/energyinterop/201110",
    "p": "http://docs.oasis-open.org/ns/energyinterop/201110/payloads",
    "x": "urn:ietf:params:xml:ns:icalendar-2.0",
}
PAYLOAD = f"{{{NS['o']}}}oadrPayload"


def report(step, **facts):
    print(json.dumps({"step": step, **facts}), flush=True)


def payload(kind, content):
    prefixes = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in NS.items())
    return ET.fromstring(
        f'<o:oadrPayload {prefixes}><o:oadrSignedObject><o:{kind} ei:schemaVersion="2.0b">{content}'
        f"</o:{kind}></o:oadrSignedObject></o:oadrPayload>"
    )


def leaf(name, value):
    return f"<{name}>{escape(value)}</{name}>"


def success(request_id):
    return leaf("ei:responseCode", "200") + leaf("p:requestID", request_id)


def unwrap(iq):
    message = iq.xml.find("o:oadrPayload/o:oadrSignedObject/*", NS)
    return message.tag.split("}")[1], message


def text(element, path):
    return element.findtext(path, namespaces=NS)


def event_response(distribution, event, opt_type):
    descriptor = event.find("ei:eiEvent/ei:eventDescriptor", NS)
    version = "".join(leaf(name, text(descriptor, name)) for name in ("ei:eventID", "ei:modificationNumber"))
    return (
        f"<ei:eventResponse>{success(text(distribution, 'p:requestID'))}"
        f"<ei:qualifiedEventID>{version}</ei:qualifiedEventID>{leaf('ei:optType', opt_type)}</ei:eventResponse>"
    )


class Ven(slixmpp.ClientXMPP):
    def __init__(self, bundle, settings):
        # The lab's bundle has no venID, and this is its certificate's CN.
        user = settings.get("venID", "lab-device")
        super().__init__(f"{user}@{settings['xmpp']['domain']}/python", "", sasl_mech="EXTERNAL")
        self.certfile, self.keyfile, self.ca_certs = bundle / "cert.pem", bundle / "key.pem", bundle / "ca.pem"
        self.use_aiodns = False
        self.register_plugin("xep_0030")
        self.register_plugin("xep_0199")
        self.services = {}
        self.ven_id = self.registration_id = None
        self.pushes = asyncio.Queue()
        pushed = MatchXPath(f"{{jabber:client}}iq/{PAYLOAD}")
        self.register_handler(Callback("OpenADR", pushed, self.on_payload))

    async def get_dns_records(self, domain, port=None):
        return [(domain, "127.0.0.1", port)]

    def on_payload(self, iq):
        if iq["type"] == "set":
            self.pushes.put_nowait(iq)

    # slixmpp's serialiser drops attributes in a namespace that it does not know, so ElementTree writes the payload.
    def send_iq(self, iq, content):
        start = f'<iq type="{iq["type"]}" id="{iq["id"]}" to="{iq["to"]}">'
        self.send_raw(start + ET.tostring(content, encoding="unicode") + "</iq>")

    async def ask(self, service, kind, content):
        iq = self.make_iq_set(ito=self.services[service])
        iq["id"] = self.new_id()
        answer = self.loop.create_future()

        def settle(reply):
            if not answer.cancelled():
                answer.set_result(reply)

        self.register_handler(Callback(iq["id"], MatcherId(iq["id"]), settle, once=True))
        self.send_iq(iq, payload(kind, content))
        if (await answer)["type"] != "result":
            raise RuntimeError(f"{kind} was refused: {answer.result()}")
        answer_kind, message = unwrap(answer.result())
        report(kind, answer=answer_kind, code=text(message, "ei:eiResponse/ei:responseCode"))
        return message

    async def next_push(self, expected):
        iq = await self.pushes.get()
        kind, message = unwrap(iq)
        if kind != expected:
            raise RuntimeError(f"Expected {expected}, and got {kind}")
        report("pushed", kind=kind, sender=str(iq["from"]))
        return iq, message

    async def discover(self):
        domain = self.boundjid.domain
        info = await self["xep_0030"].get_info(jid=domain)
        items = await self["xep_0030"].get_items(jid=domain, node="http://openadr.org/openadr2#services")
        self.services = {node.rsplit("/", 1)[1]: jid for jid, node, _ in items["disco_items"]["items"]}
        has_feature = "http://openadr.org/openadr2" in info["disco_info"]["features"]
        report("discovered", openadr=has_feature, services=sorted(self.services))

    async def register_party(self, earlier_ids=""):
        created = await self.ask(
            "EiRegisterParty",
            "oadrCreatePartyRegistration",
            leaf("p:requestID", "register")
            + earlier_ids
            + leaf("o:oadrProfileName", "2.0b")
            + leaf("o:oadrTransportName", "xmpp")
            + leaf("o:oadrTransportAddress", self.boundjid.full)
            + leaf("o:oadrReportOnly", "false")
            + leaf("o:oadrXmlSignature", "false"),
        )
        self.ven_id = leaf("ei:venID", text(created, "ei:venID"))
        self.registration_id = leaf("ei:registrationID", text(created, "ei:registrationID"))

    async def exchange_metadata(self):
        await self.ask("EiReport", "oadrRegisterReport", leaf("p:requestID", "metadata") + self.ven_id)
        iq, theirs = await self.next_push("oadrRegisterReport")
        response = f"<ei:eiResponse>{success(text(theirs, 'p:requestID'))}</ei:eiResponse>"
        self.send_iq(iq.reply(), payload("oadrRegisteredReport", response + self.ven_id))

    async def request_events(self):
        request = f"<p:eiRequestEvent>{leaf('p:requestID', 'events')}{self.ven_id}</p:eiRequestEvent>"
        return await self.ask("EiEvent", "oadrRequestEvent", request)

    async def opt_out_of_push(self):
        iq, distribution = await self.next_push("oadrDistributeEvent")
        iq.reply().send()
        await self.send_responses(event_response(distribution, distribution.find("o:oadrEvent", NS), "optOut"))

    async def send_responses(self, responses):
        await self.ask(
            "EiEvent",
            "oadrCreatedEvent",
            f"<p:eiCreatedEvent><ei:eiResponse>{success('')}</ei:eiResponse>"
            f"<ei:eventResponses>{responses}</ei:eventResponses>{self.ven_id}</p:eiCreatedEvent>",
        )


async def main(bundle):
    settings = json.loads((bundle / "ven.json").read_text())
    ven = Ven(bundle, settings)
    ven.connect(("127.0.0.1", settings["xmpp"]["port"]))
    await ven.wait_until("session_start")
    report("logged in", jid=ven.boundjid.full, mechanism=ven["feature_mechanisms"].mech.name)
    ven.send_presence()
    await ven.discover()
    await ven.register_party()
    await ven.exchange_metadata()
    await ven.request_events()
    await ven.opt_out_of_push()
    ven.send_presence(ptype="unavailable")
    await ven.disconnect()


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1])))
