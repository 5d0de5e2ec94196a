import { expect, onTestFinished } from "vitest";
import { httpNetwork } from "../../support/network.js";

export const never = () => new AbortController().signal;
export const textOf = (bytes) => bytes && Buffer.from(bytes).toString();

/** The VTN's transport alone. It records what it hears, and by default answers a payload with itself. */
export async function startVtnTransport(changes = {}, network?) {
  network ??= await httpNetwork("push");
  const warnings = [];
  const transport = network.vtnTransport({ log: { warn: (_, message) => warnings.push(message) }, ...changes });
  const end = { network, transport, warnings, heard: [], ended: 0, presence: [], respond: (bytes) => ({ bytes }) };
  await transport.start({
    async receive(peer, bytes, reply, deviations) {
      end.heard.push({ peer, bytes: Buffer.from(bytes), deviations });
      await reply(await end.respond(bytes));
      end.ended++;
    },
    presence: (_, online) => end.presence.push(online),
  });
  onTestFinished(() => transport.stop());
  return end;
}

/** A VEN's transport alone, likewise. */
export async function startVenTransport(device, changes = {}, { connects = true } = {}) {
  const transport = device.transport(changes);
  const end = {
    transport,
    heard: [],
    ended: 0,
    warnings: [],
    connections: 0,
    failures: [],
    respond: (bytes) => ({ bytes }),
    send: (text = "<a/>", signal = never()) => transport.send("EiEvent", Buffer.from(text), signal).then(textOf),
  };
  await transport.start({
    async receive(bytes, reply) {
      end.heard.push({ bytes: Buffer.from(bytes) });
      await reply(await end.respond(bytes));
      end.ended++;
    },
    warning: (message) => end.warnings.push(message),
    connected: () => end.connections++,
    disconnected: (reason) => end.failures.push(reason.message),
  });
  onTestFinished(() => transport.stop());
  await expect.poll(() => (connects ? end.connections : end.failures.length)).toBeGreaterThan(0);
  return end;
}
