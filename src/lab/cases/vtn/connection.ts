// TLS, HTTP and polling, where a VTN has more to do than a VEN.
import { X509Certificate } from "node:crypto";
import { isKind } from "../../carrier.js";
import { type Case, cold, labCase, overHttp, pulled, where } from "../../case.js";
import { keyTypeOf } from "../../certificates.js";
import { Blocked, given, shall, should } from "../../judge.js";
import { createReport, METADATA, newID, okTo, reportRequest } from "../../payloads.js";
import { codeOf, describe } from "../../telling.js";
import type { VtnUnderTest } from "../../vtn/vtn-under-test.js";
import { SUITES } from "../../wire/client-hello.js";
import { judgeCertificate } from "../both/certificate.js";
import { headerIn } from "../both/http-headers.js";
import { replyWithPayload, toldOf } from "../both/http-server.js";

function suite(keyType: keyof typeof SUITES): Case<VtnUnderTest> {
  const { name, openssl } = SUITES[keyType];
  return labCase(`tls.${keyType}-suite`, "67 68 8.5", `It supports ${name}`, async (vtn) => {
    const { wire, told } = await vtn.knock({ ciphers: openssl });
    if (!wire.handshake && !(await vtn.knock({})).wire.handshake)
      throw new Blocked(`There is no handshake with any suite. Came: ${told}.`);
    shall(
      wire.handshake,
      "67",
      `a handshake with ${name}`,
      told,
      wire.steps.findLast(({ layer }) => layer === "tls"),
    );
    judgeCertificate(wire.handshake, "68", false);
  });
}

export const suites: Case<VtnUnderTest>[] = cold(suite("ecc"), suite("rsa"));

export const otherKey: Case<VtnUnderTest> = labCase(
  "tls.other-key",
  "68 8.2",
  "It takes a VEN with the other kind of key",
  async (vtn) => {
    const keyType = keyTypeOf(new X509Certificate(vtn.options.identity.cert)) === "ecc" ? "rsa" : "ecc";
    const identity = await vtn.options.certificates.kept(`${keyType}-ven`, {
      commonName: `lab-ven-${keyType}`,
      keyType,
      usage: "both",
    });
    const query = { kind: "oadrQueryRegistration", requestID: newID("request") } as const;
    let knock = await vtn.knock(identity);
    let answer = await knock.request(query);
    // Some servers let in only the certificates that they know.
    if (answer?.is !== "taken" && vtn.options.actor) {
      await vtn.companion(identity).enrol();
      knock = await vtn.knock(identity);
      answer = await knock.request(query);
    }
    if (answer?.is !== "taken") vtn.requireActor("The certificate may have to be enrolled first.");
    shall(
      answer?.is === "taken",
      "68",
      `an answer for a VEN with an ${keyType.toUpperCase()} key`,
      toldOf(vtn, answer),
      answer?.step ?? knock.wire.steps.at(-1),
    );
  },
);

export const compression: Case<VtnUnderTest>[] = where<VtnUnderTest>(
  [overHttp],
  labCase("http.compresses", "7.2.10.3 7.2.10.4", "It compresses a reply if it is asked to", async (vtn) => {
    const reply = await replyWithPayload(vtn, { headers: { "Accept-Encoding": "gzip" } });
    const isGzip = reply.body[0] === 0x1f;
    shall(
      reply.isInflated || isGzip,
      "7.2.10.3",
      "a reply compressed with gzip",
      headerIn(reply, "Content-Encoding"),
      reply,
    );
    shall(
      reply.headers.get("content-encoding") === "gzip",
      "7.2.10.4",
      "Content-Encoding: gzip",
      headerIn(reply, "Content-Encoding"),
      reply,
    );
  }),

  labCase("http.plain-reply", "7.2.10.3", "It does not compress a reply for a client that takes none", async (vtn) => {
    const reply = await replyWithPayload(vtn, { headers: { "Accept-Encoding": "identity" } });
    shall(!reply.isInflated, "7.2.10.3", "a reply that is not compressed", headerIn(reply, "Content-Encoding"), reply);
  }),
);

const MOST_POLLS = 20;

export const polling: Case<VtnUnderTest>[] = where<VtnUnderTest>(
  [pulled],
  labCase("http.poll-served", "38 500 501", "A poll with nothing behind it gets oadrResponse", async (vtn) => {
    vtn.habits.polls = false;
    let mayBeOwed = true;
    for (let polls = 0; polls < MOST_POLLS; polls++) {
      const sent = vtn.poll();
      // Rule 500 lets it ignore a poll that overtakes the response to the last one's payload.
      if (mayBeOwed) await vtn.listen(() => sent.answer, vtn.patience);
      const isIgnored: boolean = mayBeOwed && !sent.answer?.heard;
      mayBeOwed = !isIgnored;
      if (isIgnored) continue;
      const answer = await vtn.after(sent, "501", "a payload in answer to oadrPoll", () => sent.answer?.heard);
      // Rule 502 lets it answer every poll with the same events.
      if (isKind(answer, "oadrDistributeEvent") && polls === MOST_POLLS - 1) return;
      if (isKind(answer, "oadrResponse"))
        return shall(codeOf(answer) === "200", "500", "oadrResponse with 200", describe(answer), answer);
    }
    shall(
      false,
      "500",
      "oadrResponse, once nothing is left",
      `a payload for each of ${MOST_POLLS} polls`,
      vtn.heard.at(-1),
    );
  }),

  labCase("http.poll-wrong-ven-id", "500 517", "A poll with another venID gets 452", async (vtn) => {
    const answer = await vtn.askInVain({ kind: "oadrPoll", venID: newID("other") }, "oadrResponse", "500");
    // 7.3.2 names 463 for this.
    shall(
      isKind(answer, "oadrResponse") && ["452", "463"].includes(codeOf(answer)),
      "500",
      "oadrResponse with 452",
      describe(answer),
      answer,
    );
  }),

  labCase(
    "http.poll-only",
    "51",
    "Nothing is pushed to a VEN that pulls, though it has given an address",
    async (vtn) => {
      const door = await vtn.openDoor();
      try {
        vtn.upset();
        await given(vtn.registerAs(vtn.registration ?? {}));
        vtn.provoke();
        const wire = await vtn.listen(() => door.wires[0]);
        shall(!wire, "51", "no connection from the VTN", "one", wire?.steps[0]);
      } finally {
        vtn.pushUrl = undefined;
        door.close();
      }
    },
  ),

  labCase("http.poll-frequency", "403", "A VEN that pulls is told how often to poll", async (vtn) => {
    const { answer } = vtn.registration ?? {};
    shall(
      answer?.payload.oadrRequestedOadrPollFreq,
      "403",
      "oadrRequestedOadrPollFreq",
      "an answer without it",
      answer,
    );
  }),

  labCase(
    "http.poll-out-of-turn",
    "500 6.5 C.2",
    "A response that comes after a further poll is still taken",
    async (vtn) => {
      const since = vtn.heard.length;
      vtn.intercept = ({ payload }) => payload.kind === "oadrRegisterReport";
      vtn.send(createReport(vtn.venID, reportRequest(METADATA)));
      const { payload } = await given(vtn.expect("oadrRegisterReport", "301", since));
      vtn.habits.polls = false;
      // It may leave this poll unanswered.
      const poll = vtn.poll();
      await vtn.listen(() => poll.answer);
      const answer = await vtn.answerTo(
        vtn.send({ kind: "oadrRegisteredReport", eiResponse: okTo(payload), venID: vtn.venID }),
      );
      const isRefused = isKind(answer?.heard, "oadrResponse") && codeOf(answer.heard) !== "200";
      shall(
        answer?.is === "taken" && !isRefused,
        "C.2",
        "an acknowledgement of the response",
        toldOf(vtn, answer),
        answer,
      );
      should(
        isKind(answer.heard, "oadrResponse"),
        "500",
        "oadrResponse as that acknowledgement",
        toldOf(vtn, answer),
        answer,
      );
    },
  ),
);
