// Random histories on a bad network. Once it is mended, the VENs, the VTN and the model must all say the same.
// OADR_MODEL_RUNS and OADR_MODEL_SEED run more of them.
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { memoryNetwork } from "../support/network.js";
import { World } from "../support/world.js";
import { Model, RESOURCES, VENS } from "./model.js";

const MINUTE = 60_000;
const RUNS = Number(process.env.OADR_MODEL_RUNS ?? 12);
const FIRST_SEED = Number(process.env.OADR_MODEL_SEED ?? 1);

class History {
  model = new Model();
  vens = new Map();
  /** By VEN: the instants at which its meter was read. */
  samples = new Map(VENS.map((venID) => [venID, new Set()]));
  world: World;

  constructor(readonly random: () => number) {}

  pick = (items) => items[Math.floor(this.random() * items.length)];
  minutes = (least, most) => (least + Math.floor(this.random() * (most - least + 1))) * MINUTE;

  get now() {
    return this.world.clock.now();
  }

  async begin() {
    this.world = await World.start(memoryNetwork());
    await this.world.vtn.addToGroup("group");
    await this.world.vtn.requestReport({ all: true, reportBackDuration: "3m" });
    for (const venID of VENS) {
      const read = ({ end }) => this.samples.get(venID).add(end.getTime()) && (end.getTime() / MINUTE) % 1000;
      const device = {
        resources: RESOURCES.map((resourceID) => ({ resourceID })),
        meters: [{ rID: "power", unit: "kW", read }],
      };
      this.vens.set(venID, await this.world.addVen(venID, device));
      for (const resourceID of RESOURCES) await this.world.vtn.addResource({ venID, resourceID });
    }
  }

  /** Each does something to the product and the same to the model. One that cannot be done now does nothing. */
  actions = {
    create: async () => {
      const audience = this.pick([...VENS, "all", "group"]);
      if (audience === "group" && this.model.members.size === 0) return;
      const start = this.now + this.minutes(0, 40);
      const length = this.pick([0, 1, 1, 1]) * this.minutes(20, 180);
      const priority = 1000 - this.model.events.length;
      const event = {
        eventID: `e${priority}`,
        audience,
        start,
        end: start + (length || Infinity),
        level: this.pick([1, 2, 3]),
        priority,
      };
      await this.world.vtn.createEvent({
        ...({ all: { all: true }, group: { groups: ["group"] } }[audience] ?? { vens: [audience] }),
        eventID: event.eventID,
        priority,
        dtstart: new Date(start).toISOString(),
        duration: `${length / MINUTE}m`,
        signals: [{ signalName: "SIMPLE", value: event.level }],
      });
      this.model.events.push({ ...event, except: new Set() });
    },
    changeLevel: async (event = this.pick(this.model.live(this.now))) => {
      if (!event) return;
      event.level = this.pick([1, 2, 3]);
      await this.world.vtn.modifyEvent(event.eventID, { signals: [{ signalName: "SIMPLE", value: event.level }] });
    },
    changeEnd: async (event = this.pick(this.model.live(this.now))) => {
      if (!event) return;
      event.end = Math.max(event.start, this.now) + this.minutes(1, 120);
      await this.world.vtn.modifyEvent(event.eventID, { duration: `${(event.end - event.start) / MINUTE}m` });
    },
    cancel: async (event = this.pick(this.model.live(this.now))) => {
      if (!event) return;
      event.cancelled = true;
      await this.world.vtn.cancelEvent(event.eventID);
    },
    cancelForOne: async (venID = this.pick(VENS), event = this.pick(this.model.heldBy(venID, this.now))) => {
      if (!event) return;
      event.except.add(venID);
      await this.world.vtn.cancelEvent(event.eventID, { vens: [venID] });
    },
    joinOrLeave: async (venID = this.pick(VENS)) => {
      if (this.model.members.delete(venID)) return this.world.vtn.removeFromGroup("group", [venID]);
      this.model.members.add(venID);
      await this.world.vtn.addToGroup("group", [venID]);
    },
    opt: async (venID = this.pick(VENS), ven = this.vens.get(venID)) => {
      const event = this.pick(ven?.events.filter(({ cancelled }) => !cancelled) ?? []);
      if (!event) return;
      const [optType, resource] = [this.pick(["optIn", "optOut", "optOut"]), this.pick([undefined, ...RESOURCES])];
      await ven.opt(event.eventID, optType, resource ? { resources: [resource] } : {});
      this.model.opt(venID, event.eventID, optType, resource);
    },
    schedule: async (venID = this.pick(VENS), ven = this.vens.get(venID)) => {
      if (!ven) return;
      const [start, length] = [this.now + this.minutes(0, 90), this.minutes(10, 90)];
      const windows = [{ dtstart: new Date(start).toISOString(), duration: `${length / MINUTE}m` }];
      await ven.schedule({ optType: "optOut", windows });
      this.model.schedule(venID, this.now, { start, end: start + length });
    },
    switchVen: async (venID = this.pick(VENS)) => {
      if (!this.vens.delete(venID)) this.vens.set(venID, await this.world.bringBack(venID));
      else await this.world.takeOffline(venID);
    },
    restartVtn: async () => {
      await this.world.vtn.stop();
      await this.world.startVtn();
    },
    unregister: async (venID = this.pick(VENS)) => {
      await this.world.settle();
      if (this.world.vtn.ven(venID).registered) await this.world.vtn.cancelRegistration(venID);
    },
    changeWeather: () => {
      const share = this.pick([0, 0.3, 0.6, 1]);
      this.world.wire.fault = () =>
        this.random() < share ? this.pick(["lose", "lose the answer", "repeat"]) : undefined;
    },
    wait: () => this.world.advance(this.minutes(1, 10)),
  };

  async step() {
    const name = this.pick([...Object.keys(this.actions), "create", "create", "opt", "opt", "wait", "wait"]);
    await this.actions[name]();
    // Otherwise the next step meets messages that are still on their way.
    if (this.random() < 0.5) await this.world.settle();
  }

  async mend() {
    this.world.wire.fault = () => undefined;
    for (const venID of VENS) if (!this.vens.has(venID)) await this.actions.switchVen(venID);
    await this.world.advance("20m");
  }
}

async function expectEventsToAgree({ world, model, vens, now }: History, venID) {
  const ven = vens.get(venID);
  const expected = model.heldBy(venID, now);
  expect(ven.events.map(({ eventID }) => eventID).sort()).toEqual(expected.map(({ eventID }) => eventID).sort());
  for (const event of expected) {
    const atVen = ven.events.find(({ eventID }) => eventID === event.eventID);
    const atVtn = (await world.vtn.event(event.eventID)).recipients.find((each) => each.venID === venID);
    expect([Date.parse(atVen.start), atVen.end ? Date.parse(atVen.end) : Infinity]).toEqual([event.start, event.end]);
    const { modificationNumber } = atVen;
    expect(atVtn, event.eventID).toMatchObject({
      progress: "answered",
      modificationNumber,
      optType: model.effectiveAnswer(venID, event),
    });
  }
  for (const resource of RESOURCES) {
    const lastHeard = ven.heard.signal.findLast(({ resourceID }) => resourceID === resource);
    const level = model.level(venID, resource, now);
    expect([ven.now(resource)[0]?.value, lastHeard?.value], resource).toEqual([level, level]);
  }
}

/** This is more than every acknowledged reading: it is every reading ever taken, but for the report now filling. */
async function expectEveryReading({ world, samples, now }: History, venID) {
  const isDue = (instant) => instant < now - 3 * MINUTE;
  const stored = [];
  for await (const { dtstart, value, bad } of world.vtn.readings({ venID })) {
    if (!bad && isDue(Date.parse(dtstart))) stored.push([Date.parse(dtstart), value]);
  }
  expect(stored).toEqual([...samples.get(venID)].filter(isDue).map((instant) => [instant, (instant / MINUTE) % 1000]));
}

function seeded(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat(2 ** 30)), { seed, numRuns: 4096 });
  let next = 0;
  return () => numbers[next++ % numbers.length] / (2 ** 30 + 1);
}

test.each(Array.from({ length: RUNS }, (_, index) => FIRST_SEED + index))(
  "history %i ends in agreement",
  async (seed) => {
    const jitter = vi.spyOn(Math, "random").mockImplementation(seeded(-seed));
    onTestFinished(() => jitter.mockRestore());
    const history = new History(seeded(seed));
    await history.begin();
    for (let round = 0; round < 2; round++) {
      for (let step = 0; step < 40; step++) await history.step();
      await history.mend();
      for (const venID of VENS) {
        await expectEventsToAgree(history, venID);
        await expectEveryReading(history, venID);
      }
    }
    expect(history.world.logged.filter(({ level }) => level === "error")).toEqual([]);
  },
);
