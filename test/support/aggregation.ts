// Our VTN with the shipped programmes, and a simulated aggregator in them.
import { readFileSync } from "node:fs";
import { Aggregator } from "../../src/fleet/aggregator/aggregator.js";
import { World } from "./world.js";

export const template = (name) =>
  JSON.parse(readFileSync(new URL(`../../programs/${name}.json`, import.meta.url), "utf8"));

export const DISPATCH = "smud-load-dispatch";

/** The aggregator is "acme". Its groups are not ready for the first 10 s. */
export async function aggregation(network, definitions, { eachKind = 1, ...venOptions } = {}) {
  const world = await World.start(network);
  const device = await world.enrol("acme");
  const memberships = [];
  for (const each of definitions) {
    const { name, definition: program } = await world.vtn.addProgram(typeof each === "string" ? template(each) : each);
    await world.vtn.joinProgram(name, { vens: ["acme"] });
    memberships.push({ program, marketContext: program.marketContext });
  }
  const aggregator = world.keep(new Aggregator({ venID: "acme", memberships, eachKind, clock: world.clock }));
  await world.vtn.importResources(aggregator.resources);
  const ven = await world.addVen("acme", { ...aggregator.device, ...venOptions }, device);
  aggregator.start(ven);
  await world.settle();
  const create = async (request) => {
    const event = await world.vtn.createEvent(request);
    await world.settle();
    return event;
  };
  const readings = async (filter) => {
    const all = [];
    for await (const reading of world.vtn.readings(filter)) all.push(reading);
    return all;
  };
  return { world, vtn: world.vtn, wire: world.wire, ven, aggregator, create, readings };
}
