// The peer as an HTTP server: a VTN always, and a VEN that is pushed to.
import type { Answer } from "../../carrier.js";
import { type Case, labCase, listens, overHttp, profileB, where } from "../../case.js";
import { Blocked, seconds, shall } from "../../judge.js";
import type { Party } from "../../party.js";
import { cancelReport, newID } from "../../payloads.js";
import type { Sending } from "../../speaker.js";
import { describe } from "../../telling.js";
import type { HttpMessage } from "../../wire/http-message.js";
import { judgeLength, judgeType } from "./http-headers.js";

/** Well-formed, and not valid. */
export const withStrayElement = (xml: string): string => xml.replace(/<\w+:requestID/, "<stray/>$&");

export function toldOf(peer: Party, answer: Answer | undefined): string {
  if (!answer) return `nothing within ${seconds(peer.patience)}`;
  return answer.heard ? describe(answer.heard) : answer.told;
}

async function judgeStatus(peer: Party, sending: Sending, status: number, rule = "7.2.6"): Promise<void> {
  const answer = await peer.answerTo(peer.send(peer.probe().payload, sending));
  const came = answer?.http ? `HTTP ${answer.http.start[1]}` : toldOf(peer, answer);
  shall(answer?.http?.start[1] === String(status), rule, `HTTP ${status}`, came, answer);
}

export async function replyWithPayload(peer: Party, sending?: Sending): Promise<HttpMessage> {
  const { role, declared } = peer.options;
  const payload = role === "VTN" || declared.profile === "2.0a" ? peer.probe().payload : peer.metadata();
  const answer = await peer.answerTo(peer.send(payload, sending));
  if (answer?.is !== "taken" || !answer.http) throw new Blocked(`A right request got ${toldOf(peer, answer)}.`);
  return answer.http;
}

export const httpServer: Case<Party>[] = where<Party>(
  [overHttp, listens],
  labCase("http.serves", "511 7.2.2.1 7.2.3 7.2.10.8", "It serves the standard's path, with no User-Agent", (peer) =>
    judgeStatus(peer, {}, 200, "511"),
  ),

  labCase("http.charset", "53 7.2.10.6", "It takes a Content-Type that names UTF-8", (peer) =>
    judgeStatus(
      peer,
      { headers: { "Content-Type": "application/xml; charset=utf-8", Accept: "application/xml" } },
      200,
      "53",
    ),
  ),

  labCase("http.other-method", "7.2.6", "Another method than POST gets 501", (peer) =>
    judgeStatus(peer, { method: "PUT" }, 501),
  ),

  labCase("http.other-path", "7.2.6", "An unknown service gets 404", (peer) =>
    judgeStatus(peer, { path: `${peer.peerPath}OpenADR2/Simple/2.0b/EiNothing` }, 404),
  ),

  labCase("http.other-type", "7.2.6", "A Content-Type that is not XML gets 406", (peer) =>
    judgeStatus(peer, { headers: { "Content-Type": "application/json" } }, 406),
  ),

  labCase("http.invalid-payload", "7.2.6", "A payload that is not valid by the schema gets 406", (peer) =>
    judgeStatus(peer, { edit: withStrayElement }, 406),
  ),

  labCase(
    "http.reply-headers",
    "53 7.2.10.5 7.2.10.6",
    "Its replies state their length and their type",
    async (peer) => {
      const reply = await replyWithPayload(peer);
      judgeLength(reply);
      if (reply.body.length > 0) judgeType(reply);
    },
  ),

  ...where<Party>(
    [profileB],
    labCase("http.application-error", "7.2.6", "An application error comes with 200", async (peer) => {
      const answer = await peer.answerTo(peer.send(cancelReport(peer.venID, [newID("unknown")])));
      shall(
        answer?.http?.start[1] === "200",
        "7.2.6",
        "HTTP 200, with the error in the payload",
        toldOf(peer, answer),
        answer,
      );
    }),
  ),
);
