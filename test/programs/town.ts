import { readFileSync } from "node:fs";
import { memoryNetwork } from "../support/network.js";
import { World } from "../support/world.js";

export const ZONE = "America/Los_Angeles";
const signals = (signalName) => [{ signalName, signalType: "price", unit: "USD/kWh" }];

export const DISPATCH = {
  ...{ name: "dispatch", kind: "dispatch", marketContext: "http://town.example/dispatch", timeZone: ZONE },
  signals: [{ signalName: "LOAD_DISPATCH", signalType: "delta", unit: "kW" }],
  duration: "1h",
};
export const PEAK_PRICE = {
  ...{ name: "peak", kind: "peak", marketContext: "http://town.example/peak", timeZone: ZONE },
  ...{ signals: signals("x-PEAK"), start: "4pm", duration: "3h", priority: 2, notice: { least: "1h", most: "48h" } },
};
export const DAILY = {
  ...{ name: "daily", kind: "daily-price", marketContext: "http://town.example/daily", timeZone: ZONE },
  signals: signals("ELECTRICITY_PRICE"),
};

export const TARIFF = JSON.parse(readFileSync(new URL("../../examples/tariff.json", import.meta.url), "utf8"));

/** A VTN with these programmes, at `time` or else at five in the morning of Monday 5 July 2027. */
export async function townWith(programs, time = undefined) {
  const world = await World.start(memoryNetwork());
  if (time) await jump(world, time);
  for (const program of programs) await world.vtn.addProgram(program);
  return world;
}

/** Stops the VTN, and starts it again at that time. */
export async function jump(world, time) {
  await world.settle();
  await world.vtn.stop();
  world.clock.time = Date.parse(time);
  await world.startVtn();
}

export async function call(world, request) {
  const event = await world.vtn.createEvent(request);
  await world.settle();
  return event;
}

export const valuesOf = ({ signals }) => signals[0].intervals.map(({ value }) => value);
export const times = (count, value) => Array(count).fill(value);
