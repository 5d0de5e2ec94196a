// Pure functions: nothing here connects to anything.
import { expect, test } from "vitest";
import { parseBaseUrl } from "../../../src/transport/http/paths.js";
import { checkAllowance, pushFault } from "../../../src/transport/http/push-rule.js";
import { Pusher } from "../../../src/transport/http/pusher.js";

const EVERYTHING = ["loopback", "private", "0.0.0.0/0", "::/0"];

test.each(["8.8.8.8", "172.32.0.1", "169.253.0.1", "2606:4700::1", "::ffff:8.8.8.8", "64:ff9b::808:808"])(
  "the public address %s may be pushed to",
  (ip) => expect(pushFault(ip, [])).toBeUndefined(),
);

test.each([
  ...["169.254.0.1", "169.254.255.254", "fe80::1", "fe80::1%eth0", "::ffff:169.254.0.1", "::ffff:a9fe:1"],
  ...[
    "64:ff9b::a9fe:1",
    "2002:a9fe:1::",
    "::a9fe:1",
    "0.0.0.0",
    "0.1.2.3",
    "::",
    "224.0.0.1",
    "ff02::1",
    "255.255.255.255",
  ],
])("%s may never be, whatever is allowed", (ip) => expect(pushFault(ip, EVERYTHING)).toMatch(/^No push goes to/));

test.each([
  ...["127.0.0.1", "127.9.9.9", "::1", "::ffff:127.0.0.1", "2002:7f00:1::"].map((ip) => [ip, "loopback", "private"]),
  ...["10.0.0.1", "172.16.0.1", "192.168.1.1", "100.64.0.1", "fd00::1", "fec0::1", "64:ff9b::a00:1"].map((ip) => [
    ip,
    "private",
    "loopback",
  ]),
])("%s needs the word %s", (ip, word, other) => {
  expect(pushFault(ip, [])).toContain(`is a ${word} address`);
  expect(pushFault(ip, [other])).toContain("http.allowPushTo");
  expect(pushFault(ip, [word])).toBeUndefined();
});

test("a network's own translation prefix is reserved, whatever its last four bytes", () => {
  expect(pushFault("64:ff9b:1::808:808", ["loopback", "private"])).toContain("is a reserved address");
});

test("a range or an address allows just that", () => {
  const allowed = ["10.2.0.0/16", "192.0.2.7", "fd00:1::/32"];
  const isAllowed = (ip) => !pushFault(ip, allowed);
  expect(["10.2.9.9", "::ffff:10.2.0.1", "192.0.2.7", "fd00:1::5"].map(isAllowed)).toEqual([true, true, true, true]);
  expect(["10.3.0.1", "192.0.2.8", "fd00:2::5", "a name"].map(isAllowed)).toEqual([false, false, false, false]);
});

test.each(["Private", "10.1", "010.0.0.1", "10.0.0.0/33", "10.0.0.0/8/8", "example.com", ""])(
  "%j is no allowance",
  (entry) => expect(() => checkAllowance(entry)).toThrow("is not loopback, private, or a range"),
);

test.each([
  ["https://2851995649/", "link-local"],
  ["https://0xa9.0xfe.0.1/", "link-local"],
  ["https://[::ffff:169.254.0.1]/", "link-local"],
  ["https://127.1:8443/", "loopback"],
  ["https://a.localhost./", "loopback"],
  ["http://ven.example/", "no TLS"],
  ["https://user:secret@ven.example/", /^"https:\/\/\*\*\*@ven.example\/" may hold no user/],
  ["https://ven.example/?a", "query"],
  ["https:ven.example", "is not an address"],
  ["site@example.com/client", "is not an address"],
])("a VEN cannot register %s", (address, fault) =>
  expect(() => new Pusher({ credentials: [], ca: "" }).checkedAddress(address)).toThrow(fault),
);

test.each([
  [" HTTPS://Ven.Example:443 ", "https://ven.example/"],
  ["https://ven.example:8443/a//b", "https://ven.example:8443/a/b/"],
  ["https://ven.example/a/OpenADR2/Simple/2.0b", "https://ven.example/a/"],
  ["https://ven.example/OpenADR2/Simple/2.0b/EiEvent", "https://ven.example/"],
  ["https://ven.example/OpenADR2/Simple/", "https://ven.example/"],
])("%j is the base address %s", (given, base) => expect(parseBaseUrl(given).href).toBe(base));
