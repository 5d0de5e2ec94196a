import { parse } from "ltx";
import { expect, test } from "vitest";
import { SizeLimit } from "../../../src/transport/xmpp/size-limit.js";
import { StreamError } from "../../../src/transport/xmpp/xmpp-js.js";

const violation = new StreamError(parse("<error><policy-violation/></error>"));
const payload = new Uint8Array(20_000);

test.each([
  [undefined, 1],
  [262_144, 3],
])("with an announced limit of %s, a size is given up after %i policy-violations", async (announced, count) => {
  const limit = new SizeLimit();
  const send = () => Promise.reject(violation);
  for (let attempt = 0; attempt < count; attempt++) {
    limit.linkOpened(announced, 100);
    await expect(limit.guard(payload, send, () => violation)).rejects.toBe(violation);
  }
  expect(limit.faultOf(payload)).toContain("it has refused 20000");
});
