// The peer as an HTTP client: a VEN always, and a VTN when it pushes.
import { isDeepStrictEqual } from "node:util";
import { serviceOf } from "../../../protocol/responses.js";
import { SECOND } from "../../../protocol/time.js";
import { quote } from "../../../xml/error.js";
import type { Heard, Said } from "../../carrier.js";
import { type Case, dials, labCase, overHttp, where } from "../../case.js";
import { timeOf } from "../../journal.js";
import { given, judging, seconds, shall, should } from "../../judge.js";
import type { Party } from "../../party.js";
import type { HttpMessage } from "../../wire/http-message.js";
import { headerIn, judgeLength, judgeType } from "./http-headers.js";

/** 7.2.7 says 5 s. The rest is for the way there. */
const SLOW_ANSWER = 4.5 * SECOND;
/** 7.2.8 suggests a second, and leaves the figure open. */
const SHORTEST_PAUSE = 100;
/** Long enough for two retries at that suggestion. */
const RETRY_WINDOW = 3.5 * SECOND;

async function provoked(peer: Party): Promise<Said> {
  const { sent, kind } = peer.provoke();
  return given(peer.after(sent, "6.2.2.3", kind, () => peer.said(kind, sent.since)[0]));
}

/** A case on every request that the peer has made in the run. */
function onRequests(
  name: Case<Party>["name"],
  rules: string,
  title: string,
  judge: (request: HttpMessage, heard: Heard, peer: Party) => void,
): Case<Party> {
  return labCase(name, rules, title, async (peer) => {
    await provoked(peer);
    for (const heard of peer.heard) {
      if (heard.http && !heard.http.start[0].startsWith("HTTP/"))
        judging(heard, () => judge(heard.http as HttpMessage, heard, peer));
    }
  });
}

/** Answers the next requests of the provoked kind with an error, and gives all such requests as they come. */
async function refusing(peer: Party, status: number, times: number): Promise<Said[]> {
  const requests: Said[] = [];
  const { sent, kind } = peer.provoke();
  peer.intercept = (request, respond) => {
    if (request.payload.kind !== kind || requests.push(request) > times) return false;
    respond({ status });
    return true;
  };
  await given(peer.after(sent, "6.2.2.3", kind, () => requests[0]));
  return requests;
}

function notRepeated(status: number, word: string): Case<Party> {
  return labCase(`http.${word}`, "7.2.6", `It does not repeat a request that got ${status}`, async (peer) => {
    peer.upset();
    const requests = await refusing(peer, status, Number.POSITIVE_INFINITY);
    const [first] = requests;
    // A VEN that asks for its events again owes the same response again.
    const isAskedFor = ({ step }: Said): boolean =>
      peer.said("oadrRequestEvent").some((each) => each.step.id > (first?.step.id ?? 0) && each.step.id < step.id);
    const repeat = (): Said | undefined =>
      requests.slice(1).find((each) => isDeepStrictEqual(each.payload, first?.payload) && !isAskedFor(each));
    const again = await peer.listen(repeat, Math.max(RETRY_WINDOW, peer.limits.silence));
    shall(!again, "7.2.6", `no repeat of a request that got ${status}`, "the same request again", requests[0], again);
  });
}

export const httpClient: Case<Party>[] = where(
  [overHttp, dials],
  labCase<Party>("http.busy", "7.2.6 7.2.8", "After 503 it tries again, with pauses that grow", async (peer) => {
    const requests = await refusing(peer, 503, 2);
    await peer.listen(() => requests.length > 2, peer.limits.wait);
    const [first = 0, second = 0, third = 0] = requests.map(({ step }) => timeOf(step));
    shall(
      requests.length > 2,
      "7.2.6",
      "a retry after each 503",
      `none within ${seconds(peer.limits.wait)}`,
      requests.at(-1),
    );
    const came = `pauses of ${seconds(second - first)} and ${seconds(third - second)}`;
    shall(second - first >= SHORTEST_PAUSE, "7.2.8", "a pause before the retry", came, ...requests);
    // A pause may already be at its limit, which may be as low as the poll period.
    const hasDoubled = third - second >= 1.4 * (second - first);
    if (second - first < 0.8 * SECOND)
      shall(hasDoubled, "7.2.8", "a second pause of about twice the first", came, ...requests);
    else should(hasDoubled, "7.2.8", "a second pause of about twice the first", came, ...requests);
  }),

  labCase<Party>("http.patience", "7.2.7", "It waits 5 s for an answer", async (peer) => {
    const { sent, kind } = peer.provoke();
    let held: { request: Said; release(): void } | undefined;
    peer.intercept = (request, respond) => {
      if (held || request.payload.kind !== kind) return false;
      held = { request, release: () => peer.answer(request, respond) };
      return true;
    };
    const { request, release } = await given(peer.after(sent, "6.2.2.3", kind, () => held));
    const closed = await peer.listen(() => request.http?.wire.closed, SLOW_ANSWER).finally(release);
    const came = `the end of the connection after ${seconds(closed ? timeOf(closed.step) - timeOf(request.step) : 0)}`;
    shall(!closed, "7.2.7", "a wait of at least 5 s", came, request, closed);
  }),

  notRepeated(404, "not-found"),
  notRepeated(406, "not-acceptable"),
  notRepeated(501, "not-implemented"),
);

export const httpRequests: Case<Party>[] = where(
  [overHttp, dials],
  onRequests("http.request-method", "7.2.4", "Its requests are POSTs", (request) => {
    shall(request.start[0] === "POST", "7.2.4", "POST", quote(request.start[0]), request);
  }),

  onRequests(
    "http.request-path",
    "511 7.2.3",
    "Its requests go to the endpoint of their service",
    (request, { payload, decoded }, peer) => {
      if (!payload) return;
      // oadrResponse answers for several services.
      const service =
        payload.kind === "oadrResponse" ? "(Ei(Event|Opt|Report|RegisterParty)|OadrPoll)" : serviceOf(payload.kind);
      const path = `${peer.basePath}OpenADR2/Simple/${decoded?.profile === "2.0a" ? "" : "2.0b/"}`;
      const target = URL.canParse(request.start[1], "https://host")
        ? new URL(request.start[1], "https://host").pathname
        : "";
      const isRight = target.startsWith(path) && new RegExp(`^${service}$`).test(target.slice(path.length));
      shall(isRight, "511", `${payload.kind} at ${path}${service}`, quote(request.start[1]), request);
    },
  ),

  onRequests(
    "http.request-headers",
    "53 7.2.10.2 7.2.10.6 7.2.10.7",
    "Its requests have the right Host, Content-Type and Accept",
    (request) => {
      const accept = request.headers.get("accept")?.toLowerCase();
      shall(request.headers.has("host"), "53", "a Host header", "none", request);
      judgeType(request);
      shall(
        accept === undefined || accept === "application/xml",
        "7.2.10.2",
        "no Accept, or application/xml",
        headerIn(request, "Accept"),
        request,
      );
    },
  ),

  onRequests(
    "http.request-length",
    "53 7.2.10.4 7.2.10.5",
    "Its requests state their length, and no push is compressed",
    (request, _, peer) => {
      judgeLength(request);
      const isCompressedPush = peer.options.role === "VTN" && request.headers.has("content-encoding");
      shall(
        !isCompressedPush,
        "7.2.10.4",
        "a push with no Content-Encoding",
        headerIn(request, "Content-Encoding"),
        request,
      );
    },
  ),
);
