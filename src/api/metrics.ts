import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import { SECOND } from "../protocol/time.js";
import { REFUSAL_CAUSES } from "../vtn/context.js";
import type { Backend } from "./backend.js";

const DELAY_BUCKETS = [0.01, 0.05, 0.25, 1, 2.5, 5, 10, 30, 60, 300, 3600];

/** Starts counting, and gives the function that writes Prometheus's text. docs/running.md lists the metrics. */
export function startMetrics({ vtn, outbox, problem, warnings, certificates }: Backend): () => Promise<string> {
  const registry = new Registry();
  const named = (name: string, help: string, ...labelNames: string[]) => ({
    name: `oadr_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const gauge = (...naming: Parameters<typeof named>): Gauge => new Gauge(named(...naming));
  const gauges = {
    ready: gauge("ready", "1 while the VTN can serve its VENs"),
    warnings: gauge("warnings", "Things that will fail unless somebody acts"),
    vens: gauge("vens", "VENs, by their state", "state"),
    connected: gauge("vens_connected", "Registered VENs that are online", "transport"),
    backlog: gauge("delivery_backlog", "Copies of events that their VENs have yet to confirm"),
    expiry: gauge("nearest_expiry_timestamp_seconds", "When the first certificate of each use ends", "use"),
    waiting: gauge("outbox_waiting", "Messages that a subscriber has yet to accept", "subscriber"),
    age: gauge("outbox_oldest_age_seconds", "How long a subscriber's oldest message has waited", "subscriber"),
  };
  const delay = new Histogram({
    ...named("delivery_delay_seconds", "From an event's change until it has reached a VEN"),
    buckets: DELAY_BUCKETS,
  });
  const refusals = new Counter(named("refusals_total", "Logins and payloads that were refused", "cause"));
  for (const cause of REFUSAL_CAUSES) refusals.inc({ cause }, 0);
  vtn.on("delivery", (each) => each.progress === "delivered" && delay.observe(each.delay / SECOND));
  vtn.on("refusal", ({ cause }) => refusals.inc({ cause }));

  let watchesProcess = false;
  return async () => {
    // The other figures matter most when the store fails.
    const queues = outbox.hasSubscribers ? await outbox.queues().catch(() => []) : [];
    // These keep timers and observers running, which a VTN that is never scraped can do without.
    if (!watchesProcess) collectDefaultMetrics({ register: registry });
    watchesProcess = true;
    const { onlineBy, backlog, nearestExpiry, ...states } = vtn.fleetFigures();
    gauges.ready.set(problem() ? 0 : 1);
    gauges.warnings.set(warnings().length);
    gauges.backlog.set(backlog);
    for (const [state, count] of Object.entries(states)) gauges.vens.set({ state }, count);
    for (const [transport, count] of Object.entries(onlineBy)) gauges.connected.set({ transport }, count);
    gauges.expiry.reset();
    const ends = [{ use: "ven", expiresAt: nearestExpiry }, ...certificates.list()].flatMap(({ use, expiresAt }) =>
      expiresAt === undefined ? [] : { use, at: Date.parse(expiresAt) / SECOND },
    );
    for (const { use, at } of ends.sort((a, b) => b.at - a.at)) gauges.expiry.set({ use }, at);
    gauges.waiting.reset();
    gauges.age.reset();
    for (const { name: subscriber, waiting, oldest } of queues) {
      gauges.waiting.set({ subscriber }, waiting);
      gauges.age.set({ subscriber }, oldest ? Math.max(0, Date.now() - Date.parse(oldest.queuedAt)) / SECOND : 0);
    }
    return registry.metrics();
  };
}
