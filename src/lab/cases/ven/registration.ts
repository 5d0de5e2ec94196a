import { quote } from "../../../xml/error.js";
import { isKind, type Said } from "../../carrier.js";
import { type Case, cold, declares, labCase, takesEvents, where } from "../../case.js";
import { timeOf } from "../../journal.js";
import { Blocked, given, seconds, shall } from "../../judge.js";
import { newID, okTo } from "../../payloads.js";
import { describe } from "../../telling.js";
import { ACTIONS, type VenUnderTest } from "../../ven/ven-under-test.js";
import { flowing, straggler, telemetryOf } from "../both/offers.js";
import { registers } from "./xmpp.js";

const orNone = (id: string | undefined): string => (id ? quote(id) : "none");

async function afterNewRegistration(ven: VenUnderTest, kind: "oadrRegisterReport" | "oadrRequestEvent"): Promise<void> {
  const request = await ven.newRegistration();
  const end = timeOf(request.step) + ven.patience;
  // Later in the run, the lab's own requests may have brought one.
  const isOwn = ({ step, payload }: Said): boolean =>
    timeOf(step) <= end && !("reportRequestID" in payload && payload.reportRequestID);
  const said = await ven.listen(() => ven.said(kind, ven.heard.indexOf(request)).find(isOwn), end - Date.now());
  shall(said, "405", `${kind} after a new registration`, `none within ${seconds(ven.patience)}`, request, said);
}

export const registering: Case<VenUnderTest>[] = where<VenUnderTest>(
  [registers],
  ...cold<VenUnderTest>(
    labCase("registration.registers", "401 402 405", "It registers, for the transport that it uses", async (ven) => {
      const fault = await ven.ready().then(
        () => undefined,
        (error: unknown) => error,
      );
      const request = ven.said("oadrCreatePartyRegistration")[0];
      const hasSpoken = ven.heard.length > 0 || ven.server?.front.current;
      if (fault && (!(fault instanceof Blocked) || (!request && !hasSpoken))) throw fault;
      const [other] = ven.heard;
      shall(
        request,
        other?.fault ? "9.1" : "401",
        "oadrCreatePartyRegistration",
        other ? `only ${describe(other)}` : "no payload",
        request ?? other,
      );
      const { oadrTransportName: name, oadrHttpPullModel: pulls, oadrProfileName: profile } = request.payload;
      const { transport } = ven.options;
      shall(profile === "2.0b", "6.3.2", "the profile 2.0b", profile, request);
      shall(
        name === (transport === "xmpp" ? "xmpp" : "simpleHttp"),
        "6.3.2",
        `the transport that it uses, ${transport}`,
        name,
        request,
      );
      if (transport !== "xmpp" && pulls === (transport === "http-push"))
        throw new Blocked(`The device is set up for ${pulls ? "http-pull" : "http-push"}. Give that as --transport.`);
    }),
  ),

  labCase("registration.then-metadata", "301 309 405", "After a new registration it sends its metadata", (ven) =>
    afterNewRegistration(ven, "oadrRegisterReport"),
  ),

  ...where<VenUnderTest>(
    [takesEvents],
    labCase("registration.then-events", "405", "After a new registration it asks for its events", (ven) =>
      afterNewRegistration(ven, "oadrRequestEvent"),
    ),
  ),

  labCase(
    "registration.metadata-first",
    "309 405",
    "After a new registration, its metadata comes before other services",
    async (ven) => {
      const request = await ven.newRegistration();
      const first = ven.heard
        .slice(ven.heard.indexOf(request))
        .find((each) =>
          isKind(each, "oadrRegisterReport", "oadrCreateOpt", "oadrCancelOpt", "oadrUpdateReport", "oadrCreateReport"),
        );
      if (!first) throw new Blocked("The device has sent no metadata.");
      shall(isKind(first, "oadrRegisterReport"), "309", "oadrRegisterReport first", describe(first), request, first);
    },
  ),
);

export const reregistering: Case<VenUnderTest>[] = where<VenUnderTest>(
  [registers],
  labCase("registration.again", "401 402 6.3.1", "On request it registers again, under the same IDs", async (ven) => {
    const [{ venID, registrationID } = { venID: "", registrationID: "" }, since] = [ven.registration, ven.heard.length];
    await ven.ask({ kind: "oadrRequestReregistration", venID }, "oadrResponse", "6.3.1");
    const request = await ven.expect("oadrCreatePartyRegistration", "6.3.1", since);
    shall(
      request.payload.registrationID === registrationID,
      "402",
      `the registrationID ${quote(registrationID)}`,
      orNone(request.payload.registrationID),
      request,
    );
    shall(request.payload.venID === venID, "402", `the venID ${quote(venID)}`, orNone(request.payload.venID), request);
  }),

  labCase(
    "registration.wrong-ven-id",
    "21 400",
    "A request to register again with another venID is refused",
    async (ven) => {
      await ven.askInVain({ kind: "oadrRequestReregistration", venID: newID("other") }, "oadrResponse", "21", [
        "400",
        "452",
      ]);
    },
  ),

  labCase("registration.ven-id-case", "21 512", "A venID in other letter case is another venID", async (ven) => {
    const { venID } = ven;
    const other = venID === venID.toUpperCase() ? venID.toLowerCase() : venID.toUpperCase();
    await ven.askInVain(
      { kind: "oadrRequestReregistration", venID: other === venID ? `${venID}x` : other },
      "oadrResponse",
      "512",
      ["400", "452"],
    );
  }),

  labCase(
    "registration.wrong-registration-id",
    "33 400",
    "A cancellation with another registrationID is refused",
    async (ven) => {
      const cancellation = { requestID: newID("request"), registrationID: newID("other"), venID: ven.venID };
      await ven
        .askInVain({ kind: "oadrCancelPartyRegistration", ...cancellation }, "oadrCanceledPartyRegistration", "33", [
          "400",
          "452",
        ])
        .catch((error: unknown) => {
          // It has then taken the cancellation.
          ven.owed = ven.options.actor && ACTIONS.restart;
          throw error;
        });
    },
  ),
);

/** After these the device has to be told to register anew. */
export const unregistering: Case<VenUnderTest>[] = where<VenUnderTest>(
  [registers],
  ...where<VenUnderTest>(
    [declares("cancelsRegistration")],
    labCase("registration.cancels", "401 6.3.1", "It cancels its registration by the right ID", async (ven) => {
      const [{ registrationID = "" } = {}, since] = [ven.registration, ven.heard.length];
      await ven.act({ action: "cancel-registration", text: "Have the device cancel its registration." });
      ven.owed = ACTIONS.register;
      const request = await ven.expect("oadrCancelPartyRegistration", "6.3.1", since);
      shall(
        request.payload.registrationID === registrationID,
        "6.3.1",
        `the registrationID ${quote(registrationID)}`,
        quote(request.payload.registrationID),
        request,
      );
    }),
  ),

  labCase("registration.cancelled", "401 407 6.3.1", "It confirms a cancellation by the VTN", async (ven) => {
    ven.requireActor("The device has to register anew afterwards.");
    await ven.cancelRegistration();
  }),

  labCase("registration.reports-end", "407", "After a cancellation it sends no more reports", async (ven) => {
    ven.requireActor("The device has to register anew afterwards.");
    const offer = await telemetryOf(ven);
    const request = await flowing(ven, offer);
    // A 463 would stop a device that has not heeded the cancellation.
    ven.intercept = ({ payload }, respond) => {
      if (payload.kind === "oadrUpdateReport")
        respond({ kind: "oadrUpdatedReport", eiResponse: okTo(payload), venID: ven.venID });
      return payload.kind === "oadrUpdateReport";
    };
    const answer = await given(ven.cancelRegistration());
    const late = await straggler(ven, request, offer);
    shall(!late, "407", "no report after the registration is cancelled", "a further one", answer, late);
  }),

  labCase(
    "registration.anew",
    "402 407",
    "After a cancellation it registers without the old registrationID",
    async (ven) => {
      ven.requireActor("The device has to register anew.");
      await given(ven.cancelRegistration());
      await ven.ready();
      const { request } = ven.registration ?? {};
      shall(
        !request?.payload.registrationID,
        "402",
        "a new registration, with no registrationID",
        orNone(request?.payload.registrationID),
        request,
      );
    },
  ),
);
