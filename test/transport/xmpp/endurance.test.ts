// What a link must survive to stay up for years.
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { describe, expect, test } from "vitest";
import { StreamParser } from "../../../src/transport/xmpp/stream-parser.js";
import { hasProsody, requires } from "../../support/requires.js";
import { startProxy } from "../../support/tcp-proxy.js";
import { withProsodyAlone } from "./rig.js";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

function heapInMegabytes() {
  collectGarbage();
  return process.memoryUsage().heapUsed / 1e6;
}

test("100 MB of stanzas leave nothing behind in the parser [stanzas freed]", () => {
  let count = 0;
  const parser = new StreamParser().on("element", () => count++);
  parser.write("<stream:stream xmlns='jabber:client' xmlns:stream='urn:streams'>");
  const before = heapInMegabytes();
  for (let index = 0; index < 2000; index++)
    parser.write(`<iq id='${index}'><a>${String(index % 10).repeat(50_000)}</a></iq> `);
  expect(heapInMegabytes() - before).toBeLessThan(10);
  parser.write("<iq/>");
  expect(count).toBe(2001);
});

describe.runIf(requires("a broken component link", "Prosody", await hasProsody()))("the component", () => {
  const rig = withProsodyAlone();

  test("survives writing into a connection that has been reset [EPIPE]", async () => {
    const proxy = await startProxy({ port: rig.xmpp.componentPort });
    const vtn = await rig.attachComponent({ port: proxy.port });
    const site = await rig.issue();
    await rig.connectVenTransport(site);
    const peer = rig.peerOf(site);

    // More than the socket's buffers take, so that the writes meet the reset.
    proxy.drop();
    const pushes = await Promise.allSettled([1, 2, 3].map(() => vtn.push(peer, `<a>${"x".repeat(3_000_000)}</a>`)));
    expect(pushes).toMatchObject(pushes.map(() => ({ status: "rejected", reason: { code: "unreachable" } })));
    await expect.poll(() => vtn.push(peer, "<event/>").catch(String)).toBe("<event/>");
  });
});
