import { quote } from "../../../xml/error.js";
import { isKind, type Said } from "../../carrier.js";
import { type Case, cold, erasing, labCase, where } from "../../case.js";
import { Blocked, given, NotApplicable, NotRun, shall, should } from "../../judge.js";
import { newID } from "../../payloads.js";
import { codeOf, describe, isSuccess } from "../../telling.js";
import type { VtnUnderTest } from "../../vtn/vtn-under-test.js";
import { asksForTelemetry, requestedTelemetry, usageUpdate } from "./reports.js";

const query = (vtn: VtnUnderTest, rule = "404"): Promise<Said<"oadrCreatedPartyRegistration">> =>
  vtn.ask({ kind: "oadrQueryRegistration", requestID: newID("request") }, "oadrCreatedPartyRegistration", rule);

/** 7.3.2 names 463 for a wrong ID, and rule 517 names 452. */
function judgeCode(answer: Said, ...codes: string[]): void {
  shall(codes.includes(codeOf(answer)), "517", `the code ${codes[0]}`, describe(answer), answer);
}

async function cancel(vtn: VtnUnderTest, rule: string): Promise<void> {
  const { registrationID = "", venID } = vtn.registration ?? {};
  await vtn.ask(
    { kind: "oadrCancelPartyRegistration", requestID: newID("request"), registrationID, venID },
    "oadrCanceledPartyRegistration",
    rule,
  );
  vtn.registration = undefined;
}

export const registering: Case<VtnUnderTest>[] = [
  ...cold<VtnUnderTest>(
    labCase(
      "registration.answered",
      "403 6.3.1",
      "A registration is answered with a registrationID and a venID",
      async (vtn) => {
        await vtn.connect();
        await (vtn.registration ? vtn.registerAs(vtn.registration) : vtn.register());
      },
    ),
  ),

  labCase("registration.query", "401 404 6.3.1", "A query is answered", async (vtn) => void (await query(vtn))),

  labCase("registration.transports", "38 403 404 507", "It lists both transports for 2.0b", async (vtn) => {
    for (const answer of [vtn.registration?.answer, await given(query(vtn))]) {
      const transports =
        answer?.payload.oadrProfiles
          .filter(({ oadrProfileName }) => oadrProfileName === "2.0b")
          .flatMap(({ oadrTransports }) => oadrTransports) ?? [];
      shall(
        transports.includes("xmpp") && transports.includes("simpleHttp"),
        "507",
        "simpleHttp and xmpp",
        transports.join(" and ") || "no profile 2.0b",
        answer,
      );
    }
  }),

  labCase("registration.profiles", "403 404 506", "It lists profile 2.0a beside 2.0b", async (vtn) => {
    const answer = await given(query(vtn));
    const names = answer.payload.oadrProfiles.map(({ oadrProfileName }) => oadrProfileName);
    shall(names.includes("2.0a"), "506", "the profiles 2.0a and 2.0b", names.join(" and "), answer);
  }),

  labCase("registration.repeated", "402 403 6.3.1", "A re-registration keeps the IDs", async (vtn) => {
    const { venID = "", registrationID = "" } = vtn.registration ?? {};
    const answer = await vtn.registerAs({ venID, registrationID });
    const came = `${quote(answer.payload.registrationID ?? "")} and ${quote(answer.payload.venID ?? "")}`;
    shall(
      answer.payload.registrationID === registrationID && answer.payload.venID === venID,
      "6.3.1",
      `the IDs ${quote(registrationID)} and ${quote(venID)}`,
      came,
      answer,
    );
  }),

  labCase("registration.false-ven-id", "21 517 7.3.2", "A payload with an unknown venID gets 452", async (vtn) => {
    judgeCode(await vtn.askInVain(vtn.eventRequest(newID("other")), "oadrDistributeEvent", "517"), "452", "463");
  }),

  labCase("registration.false-ven-id-case", "512 517", "A venID in other letter case is another venID", async (vtn) => {
    const { venID } = vtn;
    const other = venID === venID.toUpperCase() ? venID.toLowerCase() : venID.toUpperCase();
    if (other === venID) throw new NotApplicable(`The venID ${quote(venID)} has no letters.`);
    await vtn.askInVain(vtn.eventRequest(other), "oadrDistributeEvent", "512");
  }),

  labCase("registration.unique-ven-id", "70", "Two VENs get two venIDs", async (vtn) => {
    const other = await vtn.second();
    await other.ready();
    shall(
      other.venID !== vtn.venID,
      "70",
      "a venID of its own for each VEN",
      `${quote(vtn.venID)} for both`,
      vtn.registration?.answer,
      other.registration?.answer,
    );
  }),

  labCase("registration.impostor", "517 7.3.2", "One VEN cannot use another's venID", async (vtn) => {
    const other = await vtn.second();
    await other.ready();
    if (other.venID === vtn.venID) throw new Blocked("Both VENs have one venID.");
    judgeCode(await other.askInVain(other.eventRequest(vtn.venID), "oadrDistributeEvent", "7.3.2"), "452", "463");
  }),

  labCase(
    "registration.stranger",
    "517 7.3.2 8.6.2",
    "A new certificate with a registered VEN's name is not that VEN",
    async (vtn) => {
      const identity = await vtn.options.certificates.kept("look-alike", {
        ...vtn.options.ownName,
        keyType: "ecc",
        usage: "both",
      });
      const knock = await vtn.knock(identity);
      const heard = (
        await knock.request(vtn.eventRequest(), {
          sign: (bytes) => (vtn.declared.signatures ? vtn.sign(bytes, { signer: identity }) : bytes),
        })
      )?.heard;
      if (!heard?.payload) return;
      const isServed = isSuccess(codeOf(heard as Said));
      // 7.3.2 is about HTTP. On XMPP the standard goes by the CN, and only advises one certificate for each venID.
      if (vtn.xmpp && isServed)
        return should(false, "8.6.2", "a refusal of a certificate that is not the VEN's", describe(heard), heard);
      shall(!isServed, "7.3.2", "a refusal of a certificate that is not the VEN's", describe(heard), heard);
      judgeCode(heard as Said, "463", "452");
    },
  ),

  labCase("registration.asks-again", "21 401 6.3.1", "It can ask a VEN to register again", async (vtn) => {
    const [since, { venID }] = [vtn.heard.length, vtn];
    await vtn.act({ action: "request-reregistration", text: `Ask the VEN ${quote(venID)} to register again.`, venID });
    const request = await vtn.expect("oadrRequestReregistration", "6.3.1", since);
    shall(request.payload.venID === venID, "21", `the venID ${quote(venID)}`, quote(request.payload.venID), request);
    await vtn.listen(() => vtn.said("oadrCreatedPartyRegistration", since)[0], vtn.patience);
  }),
];

export const unregistering: Case<VtnUnderTest>[] = erasing<VtnUnderTest>(
  labCase(
    "registration.false-registration-id",
    "400 517",
    "A cancellation with another registrationID gets 452",
    async (vtn) => {
      vtn.upset();
      const cancellation = { requestID: newID("request"), registrationID: newID("other"), venID: vtn.venID };
      judgeCode(
        await vtn.askInVain(
          { kind: "oadrCancelPartyRegistration", ...cancellation },
          "oadrCanceledPartyRegistration",
          "517",
        ),
        "452",
        "463",
      );
    },
  ),

  labCase("registration.over-again", "406", "A registered VEN can register anew", async (vtn) => {
    vtn.upset();
    const answer = await vtn.ask(vtn.registrationRequest({}), "oadrCreatedPartyRegistration", "406");
    const { venID = "", registrationID = "", vtnID } = answer.payload;
    vtn.registration = { venID, registrationID, vtnID, answer };
  }),

  labCase("registration.own-metadata", "301 309 405", "After a new registration it sends its metadata", async (vtn) => {
    const since = vtn.heard.length;
    await given(vtn.registerAs({ venID: vtn.declared.venID }));
    const metadata = await vtn.expect("oadrRegisterReport", "405", since);
    const answered = vtn.heard.findLastIndex((each) => isKind(each, "oadrCreatedPartyRegistration"));
    const first = vtn.heard
      .slice(answered)
      .find(
        (each) =>
          each.isRequest &&
          isKind(each, "oadrRegisterReport", "oadrCreateReport", "oadrUpdateReport", "oadrDistributeEvent"),
      );
    shall(
      !first || isKind(first, "oadrRegisterReport"),
      "309",
      "its metadata before any other request",
      describe(first ?? metadata),
      first,
    );
  }),

  ...where<VtnUnderTest>(
    [asksForTelemetry],
    labCase("registration.forgets-reports", "406", "A new registration ends its requests for reports", async (vtn) => {
      const { request } = await given(requestedTelemetry(vtn));
      const since = vtn.heard.length;
      await given(vtn.registerAs({ venID: vtn.declared.venID }));
      const reportUnder = (reportRequestID: string): Promise<Said> =>
        given(vtn.responseTo(usageUpdate(vtn, { ...request, reportRequestID }, 1), "oadrUpdatedReport", "6.2.2.4"));
      const answer = await reportUnder(request.reportRequestID);
      const isCancelled = isKind(answer, "oadrUpdatedReport") && answer.payload.oadrCancelReport;
      const isAskedAgain = vtn.heard
        .slice(since)
        .some(
          ({ bytes, isRequest, payload }) =>
            (isRequest || payload?.kind === "oadrRegisteredReport") &&
            Buffer.from(bytes).includes(request.reportRequestID),
        );
      const isKept = isSuccess(codeOf(answer)) && !isCancelled && !isAskedAgain;
      if (isKept && isSuccess(codeOf(await reportUnder(newID("unknown")))))
        throw new Blocked("It takes a report under any reportRequestID, so what it has kept cannot be seen.");
      shall(!isKept, "406", "an error for a report under the old request", describe(answer), answer);
    }),
  ),

  labCase("registration.cancellation", "401 407 6.3.1", "A VEN can cancel its registration", (vtn) =>
    cancel(vtn, "6.3.1"),
  ),

  labCase("registration.unregistered", "407 517", "A VEN that is not registered gets 463", async (vtn) => {
    const request = vtn.eventRequest();
    await given(cancel(vtn, "6.3.1"));
    // Rule 500 names 452 for a venID that it does not know.
    judgeCode(await vtn.askInVain(request, "oadrDistributeEvent", "517"), "463", "452");
  }),

  labCase(
    "registration.query-unregistered",
    "404",
    "The answer to a query has no IDs for a VEN that is not registered",
    async (vtn) => {
      await given(cancel(vtn, "6.3.1"));
      const answer = await given(query(vtn));
      const { venID, registrationID } = answer.payload;
      shall(
        !venID && !registrationID,
        "404",
        "no registrationID and no venID",
        [registrationID, venID].flatMap((id) => (id ? quote(id) : [])).join(" and "),
        answer,
      );
    },
  ),

  labCase("registration.ends", "401 6.3.1", "It can cancel a VEN's registration", async (vtn) => {
    const [since, { venID, registrationID = "" } = {}] = [vtn.heard.length, vtn.registration];
    if (venID === undefined) throw new NotRun("The VEN is not registered.");
    await vtn.act({
      action: "cancel-registration",
      text: `Cancel the registration of the VEN ${quote(venID)}, and leave it enrolled.`,
      venID,
    });
    vtn.upset();
    const request = await vtn.expect("oadrCancelPartyRegistration", "6.3.1", since);
    await vtn.listen(() => false, vtn.limits.silence / 4);
    shall(
      request.payload.registrationID === registrationID,
      "6.3.1",
      `the registrationID ${quote(registrationID)}`,
      quote(request.payload.registrationID),
      request,
    );
  }),
);
