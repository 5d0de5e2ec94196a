// A DNS server on loopback that knows SRV records alone (RFC 1035, 4.1).
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { onTestFinished } from "vitest";

type SrvRecord = { target: string; port?: number; priority?: number; weight?: number };
export type Zone = Record<string, SrvRecord[] | "SERVFAIL" | "silent">;

const HEADER_BYTES = 12;
const [SRV, IN, RESPONSE, SERVFAIL, NXDOMAIN, QUESTION_NAME] = [33, 1, 0x8180, 2, 3, 0xc00c];
const words = (...values: number[]) => Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));

function answerOf({ target, port = 5222, priority = 0, weight = 0 }: SrvRecord): Buffer {
  const labels = [...target.split(".").filter(Boolean), ""].map((label) =>
    Buffer.from([label.length, ...Buffer.from(label)]),
  );
  const data = Buffer.concat([words(priority, weight, port), ...labels]);
  return Buffer.concat([words(QUESTION_NAME, SRV, IN, 0, 0, data.length), data]);
}

/** `zone` may be changed while it runs. The end of the test closes it. */
export async function startDnsServer(zone: Zone) {
  const asked: string[] = [];
  const socket = createSocket("udp4", (query, from) => {
    const labels: string[] = [];
    let at = HEADER_BYTES;
    for (; query[at] > 0; at += query[at] + 1) labels.push(query.toString("latin1", at + 1, at + 1 + query[at]));
    const name = labels.join(".").toLowerCase();
    asked.push(name);
    const known = zone[name];
    if (known === "silent") return;
    const answers = Array.isArray(known) ? known.map(answerOf) : [];
    const code = known === "SERVFAIL" ? SERVFAIL : known ? 0 : NXDOMAIN;
    const header = words(query.readUInt16BE(0), RESPONSE | code, 1, answers.length, 0, 0);
    socket.send(Buffer.concat([header, query.subarray(HEADER_BYTES, at + 5), ...answers]), from.port, from.address);
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  onTestFinished(() => void socket.close());
  return { asked, srvResolvers: [`127.0.0.1:${socket.address().port}`] };
}
