import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Rounds } from "../../../src/transport/xmpp/rounds.js";
import { addressOf, findServers, inOrder } from "../../../src/transport/xmpp/servers.js";
import { startDnsServer, type Zone } from "../../support/dns-server.js";

const domain = "dr.test";
const [PLAIN, DIRECT] = [`_xmpp-client._tcp.${domain}`, `_xmpps-client._tcp.${domain}`];
const never = new AbortController().signal;
const NONE = [{ target: "." }];

async function dialled(zone: Zone, options = {}) {
  const { srvResolvers } = await startDnsServer(zone);
  const { servers } = await findServers({ domain, srvResolvers, ...options }, never);
  return inOrder(servers).map((server) => `${server.tls} ${addressOf(server)}`);
}

describe("RFC 6120 3.2 and XEP-0368", () => {
  const [a, b] = [
    { target: "a.test", port: 1, priority: 10 },
    { target: "b.test", port: 2, priority: 9 },
  ];
  const direct = { tls: "direct" };

  test.each([
    [
      "the lowest priority is first",
      { [PLAIN]: [a, b], [DIRECT]: [a] },
      {},
      ["starttls b.test:2", "starttls a.test:1"],
    ],
    ["direct TLS prefers its own", { [PLAIN]: [b], [DIRECT]: [a] }, direct, ["direct a.test:1", "starttls b.test:2"]],
    ["where direct TLS is declined, STARTTLS serves", { [PLAIN]: [b], [DIRECT]: NONE }, direct, ["starttls b.test:2"]],
    ['"." beside a server is passed over', { [PLAIN]: [...NONE, a] }, {}, ["starttls a.test:1"]],
    ["without the name, the domain is dialled", {}, {}, ["starttls dr.test:5222"]],
    ["and without a record", { [DIRECT]: [] }, direct, ["direct dr.test:5223"]],
    ["and where DNS fails", { [PLAIN]: "SERVFAIL" }, { port: 443 }, ["starttls dr.test:443"]],
  ])("%s", async (_, zone, options, servers) => {
    expect(await dialled(zone, options)).toEqual(servers);
  });

  test.each([
    [PLAIN, {}],
    [DIRECT, direct],
  ])('the target "." of %s forbids dialling the domain', async (name, options) => {
    await expect(dialled({ [name]: NONE }, options)).rejects.toThrow(`${name} has the target "."`);
  });

  test.each([
    [{ host: "a.test" }, "a.test:5222"],
    [{ servers: [{ host: "[::1]", port: 7 }] }, "[::1]:7"],
    [{ servers: [{ host: "a.test", port: 7 }], tls: "direct", port: 443 }, "a.test:443"],
    [{ domain: "localhost" }, "localhost:5222"],
    [{ domain: "dr.localhost" }, "dr.localhost:5222"],
    [{ domain: "[::1]" }, "[::1]:5222"],
  ])("%j asks no DNS server", async (options, address) => {
    const { asked, srvResolvers } = await startDnsServer({});
    const { servers } = await findServers({ domain, srvResolvers, ...options }, never);
    expect([servers.map(addressOf), asked]).toEqual([[address], []]);
  });

  test("a DNS server that never answers is given up for the domain, and a stop does not wait for it", async () => {
    const { srvResolvers } = await startDnsServer({ [PLAIN]: "silent" });
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    onTestFinished(() => void vi.useRealTimers());
    const stopping = new AbortController();
    const stopped = findServers({ domain, srvResolvers }, stopping.signal);
    stopping.abort(new Error("Stopped."));
    await expect(stopped).rejects.toThrow("Stopped.");
    const finding = findServers({ domain, srvResolvers }, never);
    vi.advanceTimersByTime(5000);
    expect(await finding).toMatchObject({ servers: [{ host: domain }], lookup: expect.stringContaining("ETIMEOUT") });
  });
});

test.each([
  [
    [60, 30, 10, 0],
    [0.6, 0.3, 0.1, 0],
  ],
  [
    [0, 0],
    [0.5, 0.5],
  ],
])("RFC 2782: the weights %j are first in the shares %j", (weights, shares) => {
  let state = 1;
  const random = () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  const servers = weights.map((weight, port) => ({ host: "a", port, priority: 0, weight }));
  const firsts = Array.from({ length: 4000 }, () => inOrder(servers, undefined, random)[0].port);
  const shareOf = ({ port }) => firsts.filter((first) => first === port).length / firsts.length;
  expect(servers.map(shareOf)).toEqual(shares.map((share) => expect.closeTo(share, 1)));
});

describe("rounds", () => {
  const servers = [{ host: "a" }, { host: "b" }, { host: "c" }];
  const reason = new Error("No");

  test("a fleet spreads over a list", async () => {
    const turns = await Promise.all(Array.from({ length: 200 }, () => new Rounds({ domain, servers }).next(never)));
    expect(new Set(turns.map(({ server }) => server.host))).toEqual(new Set(["a", "b", "c"]));
  });

  test("a server that is lost is the last of its equals, and still before a reserve", async () => {
    const records = [{ target: "a" }, { target: "b" }, { target: "reserve", priority: 1 }];
    const { srvResolvers } = await startDnsServer({ [PLAIN]: records });
    const rounds = new Rounds({ domain, srvResolvers });
    const next = async () => (await rounds.next(never)).server.host;
    for (let times = 0; times < 20; times++) {
      const lost = await next();
      expect(rounds.after({ reason, wasUp: true, wasStable: true }).atOnce).toBe(true);
      expect([await next(), await next(), await next()]).toEqual([lost === "a" ? "b" : "a", lost, "reserve"]);
    }
  });

  test.each([
    ["failures", false, [5000, 5000, 5000, 10_000]],
    ["links that end early", true, [5000, 5000, 5000, 5000]],
  ])("%s come to a back-off once each server has had its turn", async (_, wasUp, patiences) => {
    const rounds = new Rounds({ domain, servers });
    for (const [index, patience] of patiences.entries()) {
      expect(await rounds.next(never)).toMatchObject({ patience });
      expect(rounds.after({ reason, wasUp, wasStable: false }).atOnce).toBe(index !== 2);
    }
  });

  test.each([
    [{ host: "a", servers }, "not both"],
    [{ servers: [] }, "`servers` is empty"],
    [{ srvResolvers: ["dns.test"] }, '"dns.test" is not an IP address'],
    [{ srvResolvers: ["127.0.0.1:0"] }, "is not an IP address"],
  ])("%j is refused", (options, fault) => {
    expect(() => new Rounds({ domain, ...options })).toThrow(fault);
  });
});
