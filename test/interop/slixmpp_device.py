"""A small VEN on slixmpp that runs until SIGTERM, and reconnects.

Usage: slixmpp_device.py BUNDLE_DIRECTORY
It opts in to every event and reports one meter. It checks nothing that it is sent, and leaves slixmpp's defaults alone.
"""

import asyncio
import json
import re
import signal
import sys
import time
from pathlib import Path

from slixmpp.xmlstream.handler import Callback
from slixmpp.xmlstream.matcher import MatchXPath
from slixmpp_ven import NS, PAYLOAD, Ven, event_response, leaf, payload, success, text, unwrap

RECONNECT_SECONDS = 0.3
METER = (
    "<o:oadrReport><x:duration><x:duration>PT1M</x:duration></x:duration><o:oadrReportDescription>"
    "<ei:rID>mains</ei:rID><ei:reportType>usage</ei:reportType>"
    '<powerReal xmlns="http://docs.oasis-open.org/ns/emix/2011/06/power"><itemDescription>RealPower</itemDescription>'
    '<itemUnits>W</itemUnits><siScaleCode xmlns="http://docs.oasis-open.org/ns/emix/2011/06/siscale">k</siScaleCode>'
    "<powerAttributes><hertz>50</hertz><voltage>230</voltage><ac>true</ac></powerAttributes></powerReal>"
    "<ei:readingType>Direct Read</ei:readingType><o:oadrSamplingRate><o:oadrMinPeriod>PT1S</o:oadrMinPeriod>"
    "<o:oadrMaxPeriod>PT1M</o:oadrMaxPeriod><o:oadrOnChange>false</o:oadrOnChange></o:oadrSamplingRate>"
    "</o:oadrReportDescription><ei:reportRequestID>0</ei:reportRequestID>"
    "<ei:reportSpecifierID>meter</ei:reportSpecifierID><ei:reportName>METADATA_TELEMETRY_USAGE</ei:reportName>"
    "<ei:createdDateTime>{now}</ei:createdDateTime></o:oadrReport>"
)


def stamp(seconds=None):
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))


def seconds_in(duration):
    units = {"D": 86400, "H": 3600, "M": 60, "S": 1}
    return sum(int(count) * units[unit] for count, unit in re.findall(r"(\d+)([DHMS])", duration or ""))


def readings(request_id, times):
    starts = [f"<x:dtstart><x:date-time>{stamp(each)}</x:date-time></x:dtstart>" for each in times]
    value = "<o:oadrReportPayload><ei:rID>mains</ei:rID><ei:payloadFloat><ei:value>4</ei:value></ei:payloadFloat>"
    intervals = "".join(f"<ei:interval>{start}{value}</o:oadrReportPayload></ei:interval>" for start in starts)
    return (
        f'<o:oadrReport>{starts[0]}<intervals xmlns="{NS["x"]}:stream">{intervals}</intervals>'
        f"{leaf('ei:reportRequestID', request_id)}<ei:reportSpecifierID>meter</ei:reportSpecifierID>"
        f"<ei:reportName>TELEMETRY_USAGE</ei:reportName>{leaf('ei:createdDateTime', stamp())}</o:oadrReport>"
    )


class Device(Ven):
    def __init__(self, bundle, settings):
        super().__init__(bundle, settings)
        self.lab_address = ("127.0.0.1", settings["xmpp"]["port"])
        self.has_ven_id = asyncio.Event()
        self.tasks = set()
        self.reports = {}
        self.register_handler(Callback("Broadcast", MatchXPath(f"{{jabber:client}}message/{PAYLOAD}"), self.take))
        self.add_event_handler("session_start", lambda _: self.spawn(self.start_session()))
        self.add_event_handler("disconnected", self.on_disconnected)

    def spawn(self, work):
        task = asyncio.ensure_future(work)
        self.tasks.add(task)
        task.add_done_callback(self.tasks.discard)
        return task

    def on_disconnected(self, _):
        for task in self.tasks:
            task.cancel()
        self.loop.call_later(RECONNECT_SECONDS, self.connect, self.lab_address)

    async def start_session(self):
        self.send_presence()
        await self.discover()
        if not self.registration_id:
            await self.register_party()
            self.has_ven_id.set()
            await self.send_metadata()
        self.respond(await self.request_events())

    async def send_metadata(self, asked_as=""):
        content = leaf("p:requestID", "metadata") + METER.format(now=stamp()) + self.ven_id + asked_as
        await self.ask("EiReport", "oadrRegisterReport", content)

    def on_payload(self, iq):
        if iq["type"] == "set":
            self.spawn(self.answer(iq))

    async def answer(self, iq):
        # A push may come in one piece with the result that gives the venID.
        await self.has_ven_id.wait()
        answer = self.take(iq)
        if answer is None:
            iq.reply().send()
        else:
            self.send_iq(iq.reply(), answer)

    def take(self, stanza):
        """Acts on a payload, and gives the one for the result, if there is one."""
        kind, message = unwrap(stanza)
        ok = f"<ei:eiResponse>{success(text(message, 'p:requestID') or '')}</ei:eiResponse>"
        if kind == "oadrDistributeEvent":
            return self.respond(message)
        if kind == "oadrRegisterReport":
            return payload("oadrRegisteredReport", ok + self.ven_id)
        if kind == "oadrCreateReport":
            for request in message.findall("o:oadrReportRequest", NS):
                self.reports[text(request, "ei:reportRequestID")] = self.spawn(self.serve(request))
            return payload("oadrCreatedReport", ok + self.pending() + self.ven_id)
        if kind == "oadrCancelReport":
            for each in message.findall("ei:reportRequestID", NS):
                if each.text in self.reports:
                    self.reports.pop(each.text).cancel()
            return payload("oadrCanceledReport", ok + self.pending() + self.ven_id)
        if kind == "oadrCancelPartyRegistration":
            self.registration_id = None
            for task in self.reports.values():
                task.cancel()
            return payload("oadrCanceledPartyRegistration", ok + self.ven_id)
        if kind == "oadrRequestReregistration":
            self.spawn(self.register_party(self.registration_id + self.ven_id))
        return payload("oadrResponse", ok + self.ven_id)

    def respond(self, distribution):
        events = distribution.findall("o:oadrEvent[o:oadrResponseRequired='always']", NS)
        if events:
            self.spawn(self.send_responses("".join(event_response(distribution, each, "optIn") for each in events)))

    def pending(self):
        names = "".join(leaf("ei:reportRequestID", name) for name, task in self.reports.items() if not task.done())
        return f"<o:oadrPendingReports>{names}</o:oadrPendingReports>"

    async def serve(self, request):
        name, specifier = text(request, "ei:reportRequestID"), request.find("ei:reportSpecifier", NS)
        if text(specifier, "ei:reportSpecifierID") == "METADATA":
            return await self.send_metadata(leaf("ei:reportRequestID", name))
        period = seconds_in(text(specifier, "ei:reportBackDuration/x:duration"))
        step = seconds_in(text(specifier, "x:granularity/x:duration")) or period
        lasts = seconds_in(text(specifier, "ei:reportInterval/x:properties/x:duration/x:duration"))
        start = first = int(time.time())
        while True:
            await asyncio.sleep(first + period - time.time())
            report = readings(name, range(first, first + period, step) if period else [first])
            await self.ask("EiReport", "oadrUpdateReport", leaf("p:requestID", "update") + report + self.ven_id)
            first += period
            if not period or 0 < lasts <= first - start:
                return


async def main(bundle):
    device = Device(bundle, json.loads((bundle / "ven.json").read_text()))
    stopped = asyncio.Event()
    device.loop.add_signal_handler(signal.SIGTERM, stopped.set)
    device.connect(device.lab_address)
    await stopped.wait()
    device.del_event_handler("disconnected", device.on_disconnected)
    device.send_presence(ptype="unavailable")
    await device.disconnect(wait=0.5)


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1])))
