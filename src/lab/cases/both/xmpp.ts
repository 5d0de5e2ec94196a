// What 7.4 asks of both ends.
import { attribute, element } from "../../../transport/xmpp/stanza.js";
import { quote } from "../../../xml/error.js";
import { type Case, labCase, overXmpp, profileB, where } from "../../case.js";
import { Blocked, given, judging, shall, should } from "../../judge.js";
import type { Party } from "../../party.js";
import { cancelReport, newID } from "../../payloads.js";
import { describe } from "../../telling.js";
import { toldOf, withStrayElement } from "./http-server.js";

/** A peer that refuses every IQ shows nothing by refusing a wrong one. */
async function requireRightIqTaken(peer: Party): Promise<void> {
  const right = await peer.answerTo(peer.send(peer.probe().payload, { inIq: true }));
  if (right?.is !== "taken") throw new Blocked(`A right IQ got ${toldOf(peer, right)}.`);
}

/** Has the peer send one more request. If it will not, those from earlier in the run are still there to be judged. */
export async function provokeRequest(peer: Party, rule: string): Promise<void> {
  const { sent, kind } = peer.provoke();
  await given(peer.after(sent, rule, kind, () => peer.said(kind, sent.since)[0])).catch((error: unknown) => {
    if (!(error instanceof Blocked) || !peer.heard.some(({ isRequest, payload }) => isRequest && payload)) throw error;
  });
}

export const xmppBothEnds: Case<Party>[] = where<Party>(
  [overXmpp],
  labCase("xmpp.iq-answered", "6.1.1 7.4.5.3 7.4.5.4.1", "An IQ with a payload gets a result", async (peer) => {
    const answer = await peer.answerTo(peer.send(peer.probe().payload, { inIq: true }));
    shall(answer?.is === "taken", "7.4.5.3", "an IQ result", toldOf(peer, answer), answer);
    const isAcknowledgement = peer.options.role === "VEN" && !peer.declared.reportOnly;
    shall(
      !isAcknowledgement || !answer.heard,
      "6.1.1",
      "an empty result, with oadrCreatedEvent in an IQ of its own",
      toldOf(peer, answer),
      answer,
    );
  }),

  labCase(
    "xmpp.invalid-payload",
    "7.4.5.3 7.4.5.4.2",
    "A payload that is not valid by the schema gets bad-request",
    async (peer) => {
      const answer = await peer.answerTo(peer.send(peer.probe().payload, { inIq: true, edit: withStrayElement }));
      shall(answer?.stanza, "7.4.5.3", "an answer to the IQ", toldOf(peer, answer), answer);
      const isBadRequest = answer.stanza.getChild("error")?.getChild("bad-request");
      if (!isBadRequest) await requireRightIqTaken(peer);
      should(isBadRequest, "7.4.5.4.2", "the IQ error bad-request", toldOf(peer, answer), answer);
    },
  ),

  labCase("xmpp.unknown-iq", "7.4.1 7.4.5.4.2", "An IQ that it does not know gets an error", async (peer) => {
    const answer = await peer.query(undefined, element("query", { xmlns: "urn:openadr-xmpp:lab:unknown" }));
    // RFC 6120, 8.4.
    shall(answer?.is === "refused", "7.4.1", "an IQ error, such as service-unavailable", toldOf(peer, answer), answer);
  }),

  labCase("xmpp.in-message", "7.4.5.3", "A payload in a message gets no transport-level answer", async (peer) => {
    const first = peer.journal.steps.length;
    const id = newID("message");
    peer.send(peer.unanswered(), { inMessage: id });
    const reply = await peer.listen(() =>
      peer.journal.steps
        .slice(first)
        .find(
          ({ from, text, summary }) => from === "peer" && text?.includes(id) && !summary.startsWith("message error"),
        ),
    );
    shall(!reply, "7.4.5.3", "no response to a message", reply?.summary ?? "", reply);
  }),

  ...where<Party>(
    [profileB],
    labCase("xmpp.application-error", "7.4.5.4.2", "An application error comes in a result", async (peer) => {
      await requireRightIqTaken(peer);
      const answer = await peer.answerTo(peer.send(cancelReport(peer.venID, [newID("unknown")]), { inIq: true }));
      shall(
        answer?.is === "taken",
        "7.4.5.4.2",
        "a result, with the error in its payload",
        toldOf(peer, answer),
        answer,
      );
    }),
  ),
);

export const xmppRequests: Case<Party>[] = where<Party>(
  [overXmpp],
  labCase("xmpp.iq-set", "7.4.5.2 7.4.5.3", "Its payloads travel in IQs of type set", async (peer) => {
    await provokeRequest(peer, "6.2.2.3");
    for (const heard of peer.heard) {
      const { stanza, payload, isRequest } = heard;
      if (!stanza || !isRequest || !payload) continue;
      // Only a broadcast needs no response.
      const mayBeMessage =
        payload.kind === "oadrDistributeEvent"
          ? payload.oadrEvent?.every((each) => each.oadrResponseRequired === "never")
          : payload.kind === "oadrResponse";
      judging(heard, () => {
        shall(
          stanza.is("iq") || mayBeMessage,
          "7.4.5.3",
          "an IQ, since a response is due",
          `${describe(heard)} in a message`,
          heard,
        );
        const type = attribute(stanza, "type") ?? "";
        shall(!stanza.is("iq") || type === "set", "7.4.5.2", "an IQ of type set", `one of type ${quote(type)}`, heard);
      });
    }
  }),
);
